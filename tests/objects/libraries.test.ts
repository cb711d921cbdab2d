// Real libraries give for a shared value what they give for the plain one.
import querystring from "node:querystring";
import { test } from "node:test";
import _ from "lodash";
import pino from "pino";
import { z } from "zod";
import { ArkTSUtils, collections, toPlain, toSendable } from "../../mod.ts";
import { assertEquals } from "../assert.ts";
import { BY_CONTENT, BY_IDENTITY, User } from "./fixtures/pairs.ts";

const ada = () => ({ name: "Ada", password: "s3cret" });
const RECORDS = {
  "an instance": () => new User(ada()),
  "converted data": () => toSendable(ada()),
  "parsed data": () => ArkTSUtils.ASON.parse(JSON.stringify(ada())),
};

function logged(value, redact) {
  let line;
  pino({ base: null, timestamp: false, redact }, { write: (text) => line = text }).info(value, "done");
  return line;
}

const USES = {
  "pino": (user) => [logged(user), logged({ user }), logged(user, ["password"])],
  "pino's redaction": (user) =>
    [["user.password"], ["*.password"], ["user.*"], { paths: ["user.password"], remove: true }]
      .map((redact) => logged({ user }, redact)),
  "lodash": (user) => [
    ...[_.keys, _.toPairs, _.size, _.isEmpty, _.invert].map((use) => use(user)),
    ...[_.pick(user, "name"), _.omit(user, "password"), _.merge({}, user), _.defaults({}, user)],
    ...[_.mapValues(user, _.toUpper), _.isMatch(user, { name: "Ada" }), _.isMatch({ name: "Bob" }, user)],
    ...[_.clone, _.cloneDeep].map((clone) => ({ ...Object.assign(clone(user), { name: "Bob" }) })),
  ],
  "zod": (user) => [
    z.object({ name: z.string() }).parse(user),
    z.looseObject({}).parse(user),
    z.strictObject({ name: z.string(), password: z.string() }).parse(user),
    z.strictObject({ name: z.string() }).safeParse(user).error.message,
  ],
  "URLSearchParams": (user) => String(new URLSearchParams(user)),
  "querystring": (user) => querystring.stringify(user),
};

for (const [library, use] of Object.entries(USES)) {
  for (const [title, make] of Object.entries(RECORDS)) {
    test(`${library} treats ${title} as the plain object, and leaves it unchanged`, () => {
      const shared = make();
      assertEquals(use(shared), use(ada()));
      assertEquals({ ...shared }, ada());
    });
  }
}

test("lodash and zod take shared data for a plain object", () => {
  const shared = toSendable(ada());
  assertEquals([_.isPlainObject(shared), _.isEqual(shared, ada()), _.cloneDeep(shared)], [true, true, ada()]);
  assertEquals(z.record(z.string(), z.string()).parse(shared), ada());
});

test("pino redacts through shared arrays and past maps, and changes nothing shared", () => {
  const team = () => ({
    users: [{ ...ada(), keys: [{ secret: 1 }], home: { door: { code: 7 } } }, ada()],
    tokens: ["a", "b"],
    roles: new Map([["Ada", { password: 1 }]]),
  });
  const shared = toSendable(team());
  const paths = [
    ...["users[*].password", "users[1].password", "users[*].keys[*].secret", "users[*].*.*.code", "users.*"],
    ...["tokens[*]", "tokens[0]", "*.password", "*.*.password", "*.*"],
  ];
  for (const path of paths) {
    for (const remove of [false, true]) {
      const redact = { paths: [`team.${path}`], remove };
      assertEquals(logged({ team: shared }, redact), logged({ team: team() }, redact), `${path} ${remove}`);
    }
  }
  assertEquals(toPlain(shared), team());
});

test("lodash's deep copy of a collection works, and shares nothing with it", () => {
  const shared = toSendable({ list: [ada()], map: new Map([["Ada", ada()]]), set: new Set([1]) });
  const before = toPlain(shared);
  const copy = _.cloneDeep(shared);
  copy.list.push(2);
  copy.list[0].name = copy.map.get("Ada").name = "Bob";
  copy.set.add(2);
  assertEquals([copy.list.length, copy.list[0].name, copy.map.size, [...copy.set]], [2, "Bob", 1, [1, 2]]);
  assertEquals(toPlain(shared), before);
  assertEquals(_.sum(new collections.Array(1, 2)), 3);
});

test("lodash compares by content", () => {
  for (const [title, make] of Object.entries(BY_CONTENT)) {
    assertEquals([_.isEqual(make("Ada"), make("Ada")), _.isEqual(make("Ada"), make("Bob"))], [true, false], title);
    assertEquals(_.isMatch(make("Ada"), make("Bob")), false, title);
  }
  for (const [title, make] of Object.entries(BY_IDENTITY)) {
    assertEquals(_.isEqual(make("Ada"), make("Bob")), false, title);
  }
});
