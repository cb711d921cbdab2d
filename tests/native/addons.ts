// Builds the test addons, or says why the tests that need them are skipped.
import { buildAddon, whyNoAddons } from "../../scripts/lib/addon.mjs";
import { skipIf } from "../helpers/mod.ts";

const reason = whyNoAddons();

export const needsCompiler = skipIf(reason, reason ?? "");
export const probePath = reason ? "" : buildAddon("tests/native/fixtures/probe.cpp");
export const otherPath = reason ? "" : buildAddon("tests/native/fixtures/other.c");

/** The statuses that the probe reports, as strings. */
export const INVALID_ARG = "1", OBJECT_EXPECTED = "2", NAME_EXPECTED = "4", ARRAYBUFFER_EXPECTED = "19";
