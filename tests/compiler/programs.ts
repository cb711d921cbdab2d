// Whole programs, and what each prints. Every one is run under the loader and as a bundle.
import { type Files, library } from "./support.ts";

export const programs: { title: string; files: Files; prints: string[] }[] = [
  {
    title: "concurrent functions run from the top level of their file, and no statement of it runs in a worker",
    files: {
      "main.ets": `
        import { taskpool } from '@kit.ArkTS'
        import { isHostThread } from ${library}
        import { triple } from './lib/other'
        console.log('top', isHostThread)
        console.log(await taskpool.execute(early, 2), await taskpool.execute(byDirective), early(1))
        enum Unit { One = 1, Ten = 10, Name = 'n' }
        const BASE = 100, SCALE = BASE * Unit.Ten, label = \`x\${SCALE}\`
        const twice = (n: number): number => n * 2
        class Box<T> { constructor(readonly value: T) {} }
        class Oops extends Error {}
        function helper(n: number): number { return twice(new Box(n).value) + SCALE }
        @Concurrent
        function early(n: number): string { return label + ':' + helper(n) + Unit[1] }
        async function byDirective(): Promise<string> {
          "use concurrent"
          return isHostThread + ' ' + await taskpool.execute(triple, 3)
        }
        @Concurrent function fails() { throw new Oops('no') }
        console.log(await taskpool.execute(fails).catch((e: Error) => e instanceof Oops))
        console.log(taskpool.isConcurrent(early), taskpool.isConcurrent(helper), new taskpool.Task(early, 1).name)`,
      "lib/other.ets": `
        import { writeSync } from 'node:fs'
        writeSync(1, 'other\\n')
        @Concurrent export function triple(n: number): number { return n * 3 }`,
    },
    prints: ["other", "top true", "x1000:1004One false 9 x1000:1002One", "true", "true false early"],
  },
  {
    title: "Sendable classes have inheritance, generics, accessors, parameter properties and statics",
    files: {
      "main.ets": `
        import { taskpool, collections, ArkTSUtils, lang } from '@kit.ArkTS'
        import Cell, { Shape, Square, Tags } from './shapes'
        @Sendable type Op = (n: number) => number
        function notMarked() {}
        @Sendable function inc(n: number): number { return n + 1 }
        @Sendable class Holder implements lang.ISendable { op: Op = inc; 'odd name'?: string }
        @Concurrent function grow(cell: Cell<Square>, holder: Holder): Shape {
          cell.value.side = holder.op(cell.value.side)
          Shape.made += 10
          return cell.value
        }
        const square = new Square(2)
        const back = await taskpool.execute(grow, new Cell(square), new Holder())
        console.log(back === square, back instanceof Shape, square.describe(), Shape.made, Shape.log)
        console.log(JSON.stringify(square), Object.keys(new Holder()).join())
        const tags = new Tags()
        tags.push('a')
        console.log(tags.owner, tags.length, tags instanceof collections.Array, ArkTSUtils.isSendable(notMarked))`,
      "shapes.ets": `
        import { collections } from '@kit.ArkTS'
        const scale = 3
        @Sendable
        export abstract class Shape {
          static made: number = 0
          private id: number = ++Shape.made
          static log: string = 'a'
          static { this.log += 'b' }
          kind: string = 'shape'
          abstract get area(): number
          describe(): string { return this.kind + this.id + ' ' + this.area }
        }
        export @Sendable class Square extends Shape {
          kind: string = 'square'
          scaled: number = scale
          get area(): number { return this.width * this.width }
          doubled: number = this.width * 2
          constructor(private width: number, scale: number = 7) { super(); this.scaled += scale }
          get side(): number { return this.width }
          set side(value: number) { this.width = value }
        }
        @Sendable export class Tags extends collections.Array<string> { owner: string = 'me' }
        export default class<T> {
          constructor(public value: T) { 'use sendable' }
        }`,
    },
    prints: [
      "true true square1 9 11 ab",
      '{"id":1,"kind":"square","width":3,"scaled":10,"doubled":4} op,odd name',
      "me 1 true false",
    ],
  },
  {
    title: 'a "use shared" module is evaluated once, and its exports are the same in every thread',
    files: {
      "main.ets": `
        import { taskpool } from '@kit.ArkTS'
        import Handle, { names, hits, hit } from './Handle'
        @Concurrent function visit(name: string): Handle { names.push(name); hit(); return Handle.getInstance() }
        @Concurrent async function late(): Promise<number> { return (await import('./Late')).stamp }
        const seen = await Promise.all(['a', 'a', 'a', 'a'].map((name) => new taskpool.Task(visit, name)).map(
          ((runner) => (task: taskpool.Task) => runner.execute(task))(new taskpool.SequenceRunner())))
        console.log(seen.every((each) => each === Handle.getInstance()), Handle.count, names.join(''), { hits }.hits)
        const stamps = await Promise.all([1, 2, 3].map(() => taskpool.execute(late)))
        console.log(new Set([...stamps, (await import('./Late')).stamp]).size)`,
      "Handle.ets": `
        import { collections } from '@kit.ArkTS'
        import { writeSync } from 'node:fs'
        "use shared"
        const local = new Map([['first', '>']])
        export const names = new collections.Array<string>()
        names.push(local.get('first')!)
        writeSync(1, 'once\\n')
        export let hits = 0
        @Sendable export function hit() { hits++ }
        @Sendable
        export default class Handle {
          static count: number = names.length
          private static instance: Handle = new Handle()
          constructor() { Handle.count++ }
          static getInstance(): Handle { return Handle.instance }
        }`,
      "Late.ets": `'use shared'\nexport const stamp = Math.random()`,
    },
    prints: ["once", "true 2 >aaaa 4", "1"],
  },
  {
    title: "a cycle of imports works from whichever end a worker enters it",
    files: {
      "main.ets": `
        import { taskpool } from '@kit.ArkTS'
        import { Leaf, make, Options, Colour } from './all'
        const options: Options = { colour: Colour.Red }
        const leaf = await taskpool.execute(make)
        console.log(leaf instanceof Leaf, leaf.depth, Colour[options.colour])`,
      "all/Index.ets": `
        export * from './leaf'
        export { make, Options } from './tree'
        export { Colour } from './colour'`,
      "all/leaf.ets": `
        import { Tree } from './tree'
        @Sendable export class Leaf extends Tree { depth: number = Tree.start + 1 }`,
      "all/tree.ets": `
        import { Leaf } from './leaf'
        export interface Options { colour: number }
        @Sendable export class Tree { static start: number = 4; grow(): Leaf { return new Leaf() } }
        @Concurrent export function make(): Leaf { return new Tree().grow() }`,
      "all/colour.ts": "export enum Colour { Red }",
    },
    prints: ["true 5 Red"],
  },
  {
    title: "declarations inside functions, blocks and namespaces can be marked",
    files: {
      "main.ets": `
        import taskpool from '@ohos.taskpool'
        function sum() { return 'outer' }
        namespace shapes { @Sendable export class Dot { x: number = 1 } }
        async function run() {
          @Sendable class Base { n: number = 1 }
          @Sendable class Local extends Base { twice(): Local { this.n *= 2; return this } }
          function sum(a: Local, b: shapes.Dot) { "use concurrent"; return new Local().n + a.twice().n + b.x }
          const local = new Local()
          console.log(await taskpool.execute(sum, local, new shapes.Dot()), local.n, sum.name, { Local }.Local.name)
          if (local) {
            const result = taskpool.execute(fact, 5)
            @Concurrent function fact(n: number): number { return n < 2 ? 1 : n * fact(n - 1) }
            function one() { 'use concurrent'; return 1 }
            console.log(await result, await taskpool.execute(one), sum === undefined)
          }
        }
        await run()
        console.log(sum())`,
    },
    prints: ["4 2 sum Local", "120 1 false", "outer"],
  },
  {
    title: "Sendable code may use its file's exports, of which each thread has its own",
    files: {
      "main.ets": `
        import { taskpool } from '@kit.ArkTS'
        const words = ['a', 'b']
        export let limit = words.length
        @Sendable class Gauge { read(): number { return limit } }
        @Concurrent function read(gauge: Gauge): number { return gauge.read() }
        limit += 5;
        ({ limit } = { limit: limit * 2 })
        console.log(new Gauge().read(), await taskpool.execute(read, new Gauge()))`,
    },
    prints: ["14 2"],
  },
  {
    title: '"use lean" in a constructor makes a class and its subclasses lean',
    files: {
      "main.ets": `
        import { taskpool } from '@kit.ArkTS'
        @Sendable class Full { n: number = 1 }
        @Sendable class Link { n: number = 2; constructor(n: number) { 'use lean'; this.n += n } }
        @Sendable class Leaf extends Link { m: number = 4 }
        @Sendable class Slim extends Full { constructor() { "use lean"; super() } }
        @Concurrent function sum(leaf: Leaf): number { return leaf.n + leaf.m }
        console.log([new Full(), new Link(1), new Leaf(1), new Slim()].map((each) => Object.hasOwn(each, 'n')).join())
        console.log(await taskpool.execute(sum, new Leaf(1)), JSON.stringify(new Slim()))`,
    },
    prints: ["true,false,false,false", '7 {"n":1}'],
  },
  {
    title: "Object's functions and a typed array's buffer give ArkTS's answers",
    files: {
      "main.ets": `
        import { collections, ArkTSUtils } from '@kit.ArkTS'
        import { lock } from './helper'
        @Sendable class Point { x: number = 1; y: number = 2 }
        const point = new Point()
        console.log(JSON.stringify([Object.keys(point), Object.values(point), Object.entries(point), Object.assign({}, point)]))
        console.log(Object.isFrozen(point), Object.isSealed(point), Object.isFrozen(lock(point)), Object.keys([7]).join())
        try { point.x = 5 } catch (e) { console.log(e instanceof TypeError, point.x) }
        console.log(Object.keys(ArkTSUtils.ASON.parse('{"a":1}')!).join(), ((Object) => Object.keys)({ keys: 'mine' }))
        console.log(JSON.stringify([{ ...point }, Object.keys(new collections.Int8Array(1))]))
        const words = new collections.Int32Array(4).subarray(1)
        const none: { a?: collections.Int32Array } | undefined = undefined
        console.log(words.buffer instanceof collections.ArrayBuffer, words.buffer.byteLength, words.byteOffset)
        console.log(new Uint8Array(3).buffer.byteLength, { buffer: 'own' }.buffer, none?.a!.buffer.byteLength)`,
      "helper.ts": "export function lock<T>(value: T): T { return Object.freeze(value) }",
    },
    prints: [
      '[["x","y"],[1,2],[["x",1],["y",2]],{"x":1,"y":2}]',
      "false true true 0",
      "true 1",
      "a mine",
      '[{"x":1,"y":2},["0"]]',
      "true 16 4",
      "3 own undefined",
    ],
  },
  {
    title: "a worker script may be ArkTS, and import types without saying so",
    files: {
      "entry/src/main/ets/pages/Index.ets": `
        import { worker, MessageEvents } from '@kit.ArkTS'
        import { Counter } from '../model/Counter'
        const counter = new Counter()
        for (const start of [
          () => new worker.ThreadWorker('entry/ets/workers/Adder.ts'),
          () => new worker.ThreadWorker('../workers/Adder.ets'),
        ]) {
          const thread = start()
          thread.postMessageWithSharedSendable(counter)
          const event = await new Promise<MessageEvents>((resolve) => thread.onmessage = resolve)
          console.log(event.data.describe(), counter.n)
          thread.terminate()
        }`,
      "entry/src/main/ets/model/Counter.ets": "@Sendable export class Counter { n: number = 0; add() { this.n++ } }",
      "entry/src/main/ets/workers/Adder.ets": `
        import worker, { ThreadWorkerGlobalScope, MessageEvents } from '@ohos.worker'
        const port: ThreadWorkerGlobalScope = worker.workerPort
        @Sendable class Reply { describe(): string { return 'added' } }
        port.onmessage = (event: MessageEvents) => { event.data.add(); port.postMessageWithSharedSendable(new Reply()) }`,
    },
    prints: ["added 1", "added 2"],
  },
  {
    title: "TypeScript and JavaScript files take the markers, under an entry file that has none",
    files: {
      "main.js": `
        import { parallel } from ${library}
        import { Account, pay } from "./bank.ts"
        import { count } from "./count.js"
        import { half } from "./plain.js"
        console.log("start", import.meta.main ?? true)
        const account = new Account()
        await parallel.run(pay, account)
        console.log(account.balance, await parallel.run(half, 8))
        for await (const n of parallel.stream(count)) console.log(n)`,
      "bank.ts": `
        @Sendable export class Account { balance = 0 }
        export function pay(account: Account) {
          "use concurrent"
          using _ = { [Symbol.dispose ?? Symbol.for("Symbol.dispose")]() { account.balance *= 2 } }
          account.balance += 5
        }`,
      "count.js": `export function* count() { "use concurrent"; yield 1; yield 2 }`,
      "plain.js": `
        import { expose } from ${library}
        export const half = (n) => n / 2
        expose(import.meta, { half })`,
    },
    prints: ["start true", "10 4", "1", "2"],
  },
  {
    title: "markers in strings, templates, comments and patterns are left alone, in files as editors save them",
    files: {
      "my app é/主 #1.ets": "\uFEFF" + [
        "import lazy { taskpool } from '@kit.ArkTS'",
        "import { 名前 } from './données 100%'",
        "// @Concurrent",
        "function plain(n?: number) { return n! / 2 + '/ @Sendable' } /* @Sendable */",
        "class Plain { text = '\"use concurrent\"' }",
        "const text = `export @Sendable class",
        "${'@Concurrent'} function`",
        "@Concurrent /* @Sendable */ // note",
        "function größe(): string { return 名前 + /@Sendable/.source }",
        "console.log(plain(1), JSON.stringify(text), new Plain().text, taskpool.isConcurrent(plain))",
        "console.log(await taskpool.execute(größe))",
      ].join("\r\n"),
      "my app é/données 100%.ets": "\uFEFFexport const 名前 = '😀'\r\n",
    },
    prints: ['0.5/ @Sendable "export @Sendable class\\n@Concurrent function" "use concurrent" false', "😀@Sendable"],
  },
  {
    title: "a thread can call the methods of a class that it first meets in the middle of a task",
    files: {
      "main.ets": `
        import { parallel, Channel } from ${library}
        import { Box, greetNext } from './tasks'
        import { Greeter } from './greeter'
        const [ready, inbox] = [new Channel(1), new Channel(1)]
        const box = new Box()
        const result = parallel.run(greetNext, box, ready, inbox)
        await ready.receiveAsync()
        box.item = new Greeter()
        inbox.send(1)
        console.log(await result)`,
      "tasks.ets": `
        @Sendable export class Box { item?: object }
        @Concurrent export function greetNext(box, ready, inbox) {
          ready.send(1)
          inbox.receive()
          return box.item.greet()
        }`,
      "greeter.ets": `
        import { writeSync } from 'node:fs'
        writeSync(1, 'top\\n')
        @Sendable export class Greeter { greet() { return 'hello' } }`,
    },
    prints: ["top", "hello"],
  },
  {
    title: "the compiler's own code disturbs no name, string, pattern or comma expression of the program's",
    files: {
      "main.ets": `
        import { taskpool } from '@kit.ArkTS'
        import { BusinessError, worker, __proto__ } from './kits'
        enum Symbol { Plus = '+' }
        const Object = 'object', $mK0000_ = '@Sendable' === "@Sendable"
        @Sendable class Base { sign: Symbol = Symbol.Plus }
        @Sendable class Token extends (Object, Base) {}
        @Concurrent function read(token: Token): string {
          @Sendable function inner(): string { return Object }
          return [token.sign, inner.name, inner(), (inner(), { buffer: 1 }).buffer, /[0-@Sendable]/.test('=')].join()
        }
        console.log(await taskpool.execute(read, new Token()), $mK0000_)
        console.log(worker, typeof BusinessError, { __proto__ }.__proto__)`,
      "kits.ets": `
        'use shared'
        export * from '@kit.ArkTS'
        export * from '@kit.BasicServicesKit'
        export * from '@ohos.base'
        export const worker = 'mine'
        export let __proto__ = 1
        __proto__++`,
    },
    prints: ["+,inner,object,1,true true", "mine function 2"],
  },
  {
    title: "a model holds enum values, and goes to and from plain data in one call each",
    files: {
      "main.ets": `
        import { taskpool } from '@kit.ArkTS'
        import { toPlain, toSendable } from ${library}
        enum Level { Low, High }
        enum Colour { Red = 'red', Blue = 'blue' }
        @Sendable class Model { level: Level = Level.Low; colour: Colour = Colour.Red; more?: object }
        @Concurrent function raise(model: Model) { model.level = Level.High; model.colour = Colour.Blue }
        const model = new Model()
        model.more = toSendable({ levels: [Level.Low, Level.High] })
        await taskpool.execute(raise, model)
        console.log(JSON.stringify({ ...toPlain(model) }), Level[model.level])`,
    },
    prints: ['{"level":1,"colour":"blue","more":{"levels":[0,1]}} High'],
  },
  {
    title: "timers are numbers, JSON needs no attribute, and a static may have any name",
    files: {
      "main.ets": `
        import { taskpool } from '@kit.ArkTS'
        import settings from './settings.json'
        @Sendable class Job { static name: string = 'jobs'; static length: number = 2; timer: number = 0; run() { return 1 } }
        @Concurrent function read(job: Job) { return Job.name + Job.length + job.run() + settings.unit }
        const job = new Job()
        job.timer = setInterval(() => console.log('late'), 60_000)
        clearInterval(job.timer)
        console.log(typeof job.timer, await taskpool.execute(read, job))`,
      "settings.json": '{ "unit": "ms" }',
    },
    prints: ["number jobs21ms"],
  },
  {
    title: "hilog prints, errorManager hears unhandled rejections, and an application outlives them",
    files: {
      "main.ets": `
        import { hilog } from '@kit.PerformanceAnalysisKit'
        import { errorManager } from '@kit.AbilityKit'
        import { BusinessError } from '@kit.BasicServicesKit'
        import { HashMap, util } from '@kit.ArkTS'
        hilog.info(0x0, 'tag', '%{public}s %{private}d %s %{public}d%%', 'a', 1, 'b', 2)
        const heard = new Promise<BusinessError>((resolve) => errorManager.on('unhandledRejection', resolve))
        Promise.reject(new BusinessError(7, 'first'))
        console.log((await heard).code)
        errorManager.off('unhandledRejection')
        Promise.reject(new Error('second'))
        await new Promise((resolve) => setTimeout(resolve, 1))
        const map = new HashMap<string, number>()
        map.set('a', 1)
        console.log(map.hasKey('a'), map.remove('a'), map.isEmpty())
        try { util.format(util.generateRandomUUID()) } catch (e) { console.log(e.code) }`,
    },
    prints: ["tag: a <private> <private> 2%", "7", "true 1 true", "ERR_DEVICE_API"],
  },
  {
    title: "the code beside a page runs, and the page throws only when it is used",
    files: {
      "main.ets": `
        import { taskpool } from '@kit.ArkTS'
        import Page, { Card, items, Model, Nodes, title, Track, twice, Watched } from './page'
        console.log(await taskpool.execute(twice, 4), new Model().count, items[0].size, new Track().size)
        for (const use of [() => new Page(), () => Card({}), () => Card.size, () => title(), () => new Model().row(), () => new Nodes(), () => items[0].icon.id, () => new Watched()]) {
          try { use() } catch (e) { console.log(e.code, e.message.split(':')[0]) }
        }
        @Entry @Component export default struct Main { build() {} }`,
      "page.ets": `
        import { NodeController, router } from '@kit.ArkUI'
        import { Type } from '@kit.ArkUI'
        const struct = 'struct Text { @Builder'
        const storage = new LocalStorage(), paths = new NavPathStack(), context = getContext(this)
        const row = wrapBuilder(title), same = LocalStorage.getShared()
        enum Part { Styles, Builder }
        export const items = [{ size: Part.Builder, icon: $r('app.media.icon'), text: $rawfile('a.txt') }]
        @Observed export class Track { @Track size: number = 2; @Type(Date) date?: Date }
        @ObservedV2 export class Watched { @Trace n: number = 0; @Monitor('n') changed() {} }
        export class Nodes extends NodeController {}
        @Extend(Text) function fancy(size: number) { .fontSize(size) }
        @Styles
        function wide() { .width('100%') }
        @Builder export function title(of: { text: string } = { text: '}' }) { Row() { Text(of.text).fancy(2) } }
        @ObservedV2 export class Model {
          @Trace count: number = struct.length
          @Builder row() { Row() { Text('a') } }
        }
        @Entry({ routeName: 'page' })
        @Component
        export default struct Page {
          @State half: number = this.whole!! / 2 // }
          build() {
            Column() { Text(\`\${this.half} }\`.replace(/[}']/, '')).onClick(() => { router.back() }) }
          }
        }
        @Concurrent export function twice(n: number): number { return n * 2 }
        @Component export struct Card { static size: number = 1; build() {} }`,
    },
    prints: [
      "8 22 1 2",
      ...["struct Page", "struct Card", "struct Card", "@Builder function title", "@Builder function row"]
        .map((what) => `ERR_DEVICE_API Cannot use the ${what}`),
      'ERR_DEVICE_API Cannot use NodeController from "@kit.ArkUI"',
      "ERR_DEVICE_API Cannot use what $r gives",
      "ERR_DEVICE_API Cannot use a class with a @Monitor method",
    ],
  },
];
