import { plural } from "../../support/text.js";
import type { MethodRow, PageData } from "../data.js";
import { element } from "./dom.js";
import { sequenceOf } from "./sequence.js";

type Test = PageData["tests"][number];

const PAGE_SIZE = 100;
const OPEN_AT_FIRST = 3;

const data: PageData = JSON.parse(document.querySelector("#data")!.textContent!);
const search = Object.assign(element("input", ""), {
  type: "search",
  placeholder: "Search tests and methods  ( / )",
  ariaLabel: "Search",
});
const main = element("main", "");

function testView(test: Test, isOpen: boolean): HTMLElement {
  const mark = element("span", `mark ${test.state}`, test.state === "failed" ? "✕" : "✓");
  mark.ariaLabel = test.state;
  const view = element(
    "details",
    "test",
    element(
      "summary",
      "",
      mark,
      element("span", "name", test.name),
      element("span", "quiet", test.file),
    ),
  );
  const fill = (): void => {
    if (view.children.length > 1) return;
    if (test.failure) view.append(element("pre", "failure", test.failure));
    view.append(
      ...(test.diagram
        ? sequenceOf(JSON.parse(test.diagram))
        : [element("p", "quiet", "No call reached a server or mock.")]),
    );
  };
  view.firstChild!.addEventListener("click", fill);
  view.addEventListener("toggle", fill);
  if (isOpen) fill();
  view.open = isOpen;
  return view;
}

function testList(title: string, tests: Test[], opened: number): HTMLElement {
  const more = element("button", "more");
  const section = element("section", "", element("h2", "", title), more);
  let shown = 0;
  const showMore = (): void => {
    const views = tests
      .slice(shown, shown + PAGE_SIZE)
      .map((test, index) => testView(test, shown + index < opened));
    more.before(...views);
    if (shown > 0) views[0]?.querySelector("summary")!.focus();
    shown += views.length;
    more.hidden = shown === tests.length;
    more.textContent = `Show more of ${plural(tests.length - shown, "other test")}`;
  };
  more.addEventListener("click", showMore);
  showMore();
  return section;
}

function coverageTable(title: string, side: "served" | "mocked", rows: MethodRow[]): HTMLElement[] {
  if (rows.length === 0) return [];
  const lines = rows.map(({ method, calls, codes, verdict }) => {
    const slash = method.lastIndexOf("/") + 1;
    const name = [
      element("span", "quiet service", method.slice(0, slash)),
      element("wbr", ""),
      method.slice(slash),
    ];
    const link = Object.assign(element("a", "", ...name), {
      href: `#${encodeURIComponent(`${side} ${method}`)}`,
    });
    const chips = Object.entries(codes).map(([code, count]) =>
      element("span", `chip ${code === "OK" ? "ok" : "other"}`, `${code} ${count}`),
    );
    const gap = verdict
      ? [
          element(
            "span",
            `chip ${calls > 0 ? "only" : side === "served" ? "never" : "quiet"}`,
            verdict,
          ),
        ]
      : [];
    return element(
      "tr",
      "",
      element("td", "", ...(calls > 0 ? [link] : name)),
      element("td", "count", calls.toLocaleString("en-US")),
      element("td", "", ...chips, ...gap),
    );
  });
  const head = element(
    "tr",
    "",
    element("th", "", "Method"),
    element("th", "count", "Calls"),
    element("th", "", "Codes seen"),
  );
  return [
    element(
      "section",
      "",
      element("h2", "", title),
      element("table", "", element("thead", "", head), element("tbody", "", ...lines)),
    ),
  ];
}

function render(): void {
  const chosen = decodeURIComponent(location.hash.slice(1));
  const words = search.value.toLowerCase().split(/\s+/);
  const fits = (text: string): boolean => words.every((word) => text.toLowerCase().includes(word));
  const tests = data.tests.filter((test) => fits(`${test.name} ${test.file} ${test.methods}`));
  if (chosen) {
    const callers = tests.filter(({ methods }) => methods.includes(chosen));
    const back = Object.assign(element("a", "", "← All methods and tests"), { href: "#" });
    main.replaceChildren(
      element("p", "", back),
      testList(`${plural(callers.length, "test")} called the ${chosen}`, callers, 1),
    );
    return;
  }
  const failed = tests.filter(({ state }) => state === "failed");
  const passed = tests.filter(
    ({ state, diagram }) => state === "passed" && (diagram || search.value),
  );
  const silent = tests.length - failed.length - passed.length;
  main.replaceChildren(
    ...(failed.length > 0
      ? [testList(plural(failed.length, "failed test"), failed, OPEN_AT_FIRST)]
      : []),
    ...coverageTable(
      "Served methods",
      "served",
      data.served.filter(({ method }) => fits(method)),
    ),
    ...coverageTable(
      "Mocked methods",
      "mocked",
      data.mocked.filter(({ method }) => fits(method)),
    ),
    testList(plural(passed.length, "passed test"), passed, 0),
    ...(silent > 0
      ? [element("p", "quiet", `${plural(silent, "other test")} passed without a call.`)]
      : []),
  );
}

function onKey(event: KeyboardEvent): void {
  if (event.key === "/" && event.target !== search) {
    event.preventDefault();
    search.focus();
  }
  const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const stops = move
    ? [
        ...document.querySelectorAll<HTMLElement>(
          "input, a, summary, details[open] .step, .more:not([hidden])",
        ),
      ]
    : [];
  const at = stops.indexOf(event.target as HTMLElement);
  if (at < 0) return;
  event.preventDefault();
  stops[at + move!]?.focus();
}

const theme = element("button", "theme", "Light / dark");
theme.addEventListener("click", () => {
  const { style } = document.documentElement;
  const isDark = style.colorScheme
    ? style.colorScheme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = isDark ? "light" : "dark";
});
search.addEventListener("input", render);
addEventListener("keydown", onKey);
addEventListener("hashchange", () => {
  render();
  scrollTo(0, 0);
  main.querySelector<HTMLElement>("summary, a")?.focus();
});
document.body.append(
  element(
    "header",
    "",
    element("div", "", element("h1", "", "gRPC report"), element("p", "quiet", data.summary)),
    search,
    theme,
  ),
  main,
);
render();
