// The options of dist/browser. Its build fails if the code that it reaches uses Node.
import { readdirSync, readFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { transformSync } from "rolldown/utils";

/** The two files that differ in a browser. */
const REPLACED = {
  "src/platform/index.ts": "src/platform/browser.ts",
  "src/rpc/servers/routes-host.ts": "src/rpc/browser/routes-host.ts",
};

/** The shared code imports these on demand, and in a browser it refuses before that. */
const LEFT_OUT = new Set([
  "src/explore/search/any-request.ts",
  "src/generate/plans.ts",
  "src/report/sent-requests.ts",
  "src/rpc/mocks/validation.ts",
  "src/rpc/replay/verify/verify.ts",
  "src/runners/vitest/import-anew.ts",
]);

const NODE_GLOBALS = ["process", "Buffer", "setImmediate", "global"];
const MARK = "__onlyInNode_";

const pathOf = (id) => relative(".", id).replaceAll("\\", "/");

const withoutNode = {
  name: "without-node",
  async resolveId(name, importer, { kind }) {
    if (name.startsWith("node:"))
      this.error(
        `${pathOf(importer)} imports ${name}, but it also runs in browsers. Use src/platform.`,
      );
    const { id } = (await this.resolve(name, importer, { kind })) ?? {};
    const path = id && pathOf(id);
    if (LEFT_OUT.has(path) && kind === "dynamic-import") return "\0left-out";
    return path in REPLACED ? resolve(REPLACED[path]) : null;
  },
  load: (id) => (id === "\0left-out" ? "export {};" : null),
  generateBundle(_options, files) {
    for (const { modules = {} } of Object.values(files)) {
      for (const [id, { code }] of Object.entries(modules)) {
        const name = new RegExp(`${MARK}(\\w+)`).exec(code ?? "")?.[1];
        if (name && pathOf(id).startsWith("src/"))
          this.error(
            `${pathOf(id)} uses Node's global ${name}, but it also runs in browsers. Use src/platform.`,
          );
      }
    }
  },
  // Only our own code is marked. A library may check whether such a global exists.
  transform(code, id) {
    return pathOf(id).startsWith("src/") ? markGlobals(code, id) : null;
  },
};

function markGlobals(code, id) {
  const define = Object.fromEntries(NODE_GLOBALS.map((name) => [name, MARK + name]));
  return { code: transformSync(id, code, { define, target: "es2023" }).code, moduleType: "js" };
}

const licences = {
  name: "licences",
  generateBundle() {
    const folders = new Set(
      [...this.getModuleIds()].flatMap(
        (id) => /^.*node_modules[/\\](?:@[^/\\]+[/\\])?[^/\\]+/.exec(id) ?? [],
      ),
    );
    const texts = [...folders].toSorted().map((folder) => {
      const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
      return `${pathOf(folder).replace(/.*node_modules\//, "")}\n\n${readFileSync(join(folder, file), "utf8")}`;
    });
    this.emitFile({ type: "asset", fileName: "LICENSES.txt", source: texts.join("\n\n") });
  },
};

/**
 * The export condition "browser" is also set under jsdom, where a test needs the Node build. So it
 * leads to a file that chooses when it runs.
 */
const choosers = {
  name: "choosers",
  generateBundle(_options, files) {
    for (const name of ["index", "vitest"]) {
      const source = `const inNode = import.meta.url.replace(/browser.choose-[^/]*$/, "esm/${name}.js");
const isPage = typeof process === "undefined" || !process.versions?.node;
export const { ${files[`${name}.js`].exports.join(", ")} } = await (isPage ? import("./${name}.js") : import(/* @vite-ignore */ inNode));
`;
      this.emitFile({ type: "asset", fileName: `choose-${name}.js`, source });
    }
  },
};

export const browserBundle = {
  input: {
    index: "src/browser.ts",
    vitest: "src/runners/vitest/browser/index.ts",
    "vitest-setup": "src/runners/vitest/browser/setup.ts",
  },
  platform: "browser",
  external: /^(?:vitest|@bufbuild\/|@connectrpc\/)/,
  plugins: [withoutNode, licences, choosers],
  output: {
    format: "esm",
    dir: "dist/browser",
    chunkFileNames: "chunk-[name].js",
    comments: false,
  },
};
