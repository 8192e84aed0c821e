import { plural } from "../../support/text.js";
import type { Diagram, Step } from "../data.js";
import { element } from "./dom.js";

const timeOf = (ms: number): string =>
  ms < 1000 ? `${ms.toFixed(1)} ms` : `${(ms / 1000).toFixed(1)} s`;

function rowOf(step: Step, { lanes }: Diagram): HTMLElement {
  const [left, right] = [Math.min(step.from, step.to), Math.max(step.from, step.to)];
  const direction = step.from === step.to ? "here" : step.from < step.to ? "right" : "left";
  const number = step.call === undefined ? [] : [element("span", "number", `${step.call}`)];
  const arrow = element(
    "span",
    `arrow ${step.kind} ${direction}${step.isFailure ? " bad" : ""}`,
    element("span", "label", ...number, step.label),
  );
  arrow.style.setProperty("--left", `${left}`);
  arrow.style.setProperty("--span", `${right - left}`);
  const button = element(
    "button",
    "step",
    element("span", "time", timeOf(step.ms)),
    element("span", "track", arrow),
  );
  button.ariaLabel = `${lanes[step.from]!.name} to ${lanes[step.to]!.name}: ${step.label}`;
  button.ariaExpanded = "false";
  const details = element("dl", "fields");
  details.hidden = true;
  button.addEventListener("click", () => {
    details.replaceChildren(
      ...step.details.flatMap(([name, text]) => [element("dt", "", name), element("dd", "", text)]),
    );
    details.hidden = !details.hidden;
    button.ariaExpanded = String(!details.hidden);
  });
  return element("div", "", button, details);
}

export function sequenceOf(diagram: Diagram): HTMLElement[] {
  const heads = diagram.lanes.map(({ name, note }) =>
    element("span", "lane", element("b", "", name), element("small", "", note)),
  );
  const head = element(
    "div",
    "heads",
    element("span", "time", diagram.isVirtual ? "virtual time" : ""),
    element("span", "lanes", ...heads),
  );
  const drawing = element(
    "div",
    "sequence",
    head,
    ...diagram.steps.map((step) => rowOf(step, diagram)),
  );
  drawing.style.setProperty("--lanes", `${diagram.lanes.length}`);
  const omitted =
    diagram.omitted > 0
      ? [
          element(
            "p",
            "quiet",
            `${plural(diagram.omitted, "later event")} left out. The counts include them.`,
          ),
        ]
      : [];
  return [element("div", "scroll", drawing), ...omitted];
}
