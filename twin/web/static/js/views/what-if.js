// What would happen, from the live state; and for what really happened, predicted against measured.

import { linkTo } from "../address.js";
import { h } from "../dom.js";
import { choices, note, panel } from "../parts/panel.js";
import { answerPanels } from "./what-if/answer.js";
import { comparisonPanels } from "./what-if/comparison.js";
import { question, questionPanel } from "./what-if/question.js";

export function whatIfView(query) {
  const comparing = query.get("page") === "measured";
  return [
    choices("What-if pages", [
      ["Try events", linkTo("what-if"), !comparing],
      ["Predicted against measured", linkTo("what-if", { page: "measured" }), comparing],
    ]),
    comparing
      ? h("div.compared", comparisonPanels(query))
      : h("div.tried", questionPanel(query), question.answer ? answerPanels(question.answer) : waiting()),
  ];
}

function waiting() {
  const text = question.running ? "Working it out…" : "Choose events and run them. Nothing is sent to the plant.";
  return panel({ title: "Result", kind: "wide no-result" }, note(text));
}
