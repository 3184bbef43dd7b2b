// Starts the page. Its parts meet only in state.js: each watches what it shows, and changes what the user asks.

import { startAnswers } from "./answers.js";
import { startData } from "./data.js";
import { startDivider } from "./divider.js";
import { byId, notify } from "./dom.js";
import { startEdits } from "./edits.js";
import { call, faultOf } from "./engine.js";
import { messageOf } from "./format.js";
import { startGestures } from "./gestures.js";
import { startInspector } from "./inspector.js";
import { startKeys } from "./keys.js";
import { startLessons } from "./lessons.js";
import { startNavigation } from "./navigation.js";
import { startOpening } from "./open.js";
import { startPanel } from "./panel.js";
import { startRepl } from "./repl.js";
import { startSource } from "./source.js";
import { startStage } from "./stage.js";
import { update } from "./state.js";
import { startToolbar } from "./toolbar.js";
import { startTrace } from "./trace.js";
import { loadEditor } from "./views.js";

/** @returns {Promise<Engine.Result<"hello">>} under `explore`, once the watched file can be read */
async function greet() {
  for (;;) {
    try {
      const hello = await call("hello", {});
      notify("");
      return hello;
    } catch (error) {
      if (faultOf(error).fatal) throw error;
      notify(messageOf(error), "error");
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }
}

try {
  byId("unstarted").remove();
  startToolbar();
  const hello = await greet();
  if (hello.can.source) await loadEditor();
  update({ hello });
  for (const start of [
    startAnswers, startStage, startGestures, startKeys, startEdits, startPanel, startInspector,
    startSource, startTrace, startData, startRepl, startLessons, startOpening, startDivider,
  ]) start();
  document.body.classList.remove("starting");
  await startNavigation();
} catch (error) {
  byId("working").hidden = true;
  notify(`The page could not start. ${messageOf(error)}`, "error");
}
