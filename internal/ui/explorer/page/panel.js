// The panel beside the graph, which follows the tool.

import { drawChosen, drawMoved, drawSettings } from "./ask.js";
import { byId, html, refill, section, select } from "./dom.js";
import { drawPaths } from "./paths.js";
import { reveal } from "./stage.js";
import { isDiagram, names, state, update, watch } from "./state.js";

/** @returns {HTMLElement[]} */
function contents() {
  const { loaded, question } = state;
  if (!loaded || question.tool === "edit") return [];
  if (question.tool === "paths") return question.settings.length > 0 ? [drawSettings(), ...drawPaths()] : drawPaths();
  if (isDiagram(loaded.model)) return [html("p", "quiet", "A diagram has arrows but no probabilities. Choose Paths to ask about it, or drop a table to fit it.")];
  const chooser = select("Variable", names(), state.chosen, (chosen) => {
    update({ chosen });
    reveal(chosen, false);
  });
  return [drawSettings(), section("Variable", chooser, ...drawChosen(loaded)), drawMoved(loaded)];
}

export function startPanel() {
  watch(() => [state.loaded, state.worlds, state.relation, state.question, state.item, state.question.tool === "paths" || state.chosen], () => {
    byId("inspector").hidden = state.question.tool !== "edit" || !state.loaded;
    refill(byId("panel-body"), contents());
  });
}
