import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

// Tests import the package by its public names and get the source that those names are built from.
const { exports } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"));
const alias = Object.entries(exports)
  .filter(([, target]) => typeof target === "object")
  .map(([subpath, target]) => ({
    find: new RegExp(`^edge-qos${subpath.slice(1)}$`),
    replacement: fileURLToPath(
      new URL((target.node ?? target.default).replace("./dist/", "./").replace(/\.js$/, ".ts"), import.meta.url),
    ),
  }));

export default defineConfig({
  resolve: { alias },
  test: {
    globalSetup: "test/support/build.js",
    // Most tests wait on sockets and timers, not on the processor.
    maxWorkers: 3,
    testTimeout: 30_000,
    hookTimeout: 60_000,
    restoreMocks: true,
    expect: { requireAssertions: true, poll: { timeout: 10_000, interval: 20 } },
    coverage: { include: ["{src,adapters,cli}/**/*.ts"], reporter: ["text-summary", "html"] },
    projects: [
      {
        extends: true,
        test: { name: "main", include: ["test/**/*.test.js"], exclude: ["test/{differential,system,interop}/**"] },
      },
      { extends: true, test: { name: "differential", include: ["test/differential/*.test.js"] } },
      // These need programs that npm does not bring; .ci/run installs them.
      { extends: true, test: { name: "system", include: ["test/system/**/*.test.js"], fileParallelism: false } },
      // These need Java too.
      {
        extends: true,
        test: {
          name: "interop",
          include: ["test/interop/**/*.test.js"],
          fileParallelism: false,
          testTimeout: 120_000,
          hookTimeout: 900_000,
        },
      },
    ],
  },
});
