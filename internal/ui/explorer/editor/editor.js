// The playground's editor: CodeMirror behind the page's SourceView interface.

import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { StreamLanguage, bracketMatching, indentOnInput, syntaxHighlighting } from "@codemirror/language";
import { lintGutter, setDiagnostics } from "@codemirror/lint";
import { highlightSelectionMatches, search, searchKeymap } from "@codemirror/search";
import { Annotation, EditorState } from "@codemirror/state";
import { EditorView, drawSelection, highlightActiveLine, keymap, lineNumbers } from "@codemirror/view";
import { classHighlighter } from "@lezer/highlight";

/** Marks a change that the page made, which must not be reported back to it. */
const fromPage = Annotation.define();

/**
 * @param {HTMLElement} parent
 * @param {EditorOptions} options
 * @returns {SourceView}
 */
export function createEditor(parent, { label, text, nextToken, onChange, ownHistory }) {
  const view = new EditorView({
    parent,
    state: EditorState.create({
      doc: text,
      extensions: [
        lineNumbers(), lintGutter(), drawSelection(), highlightActiveLine(), highlightSelectionMatches(),
        bracketMatching(), indentOnInput(), search({ top: true }),
        language(nextToken), syntaxHighlighting(classHighlighter),
        keymap.of([...defaultKeymap, ...searchKeymap]), // Tab is left to move the focus
        ownHistory ? [history(), keymap.of(historyKeymap)] : [],
        EditorView.lineWrapping,
        EditorView.contentAttributes.of({ "aria-label": label }),
        EditorView.updateListener.of((update) => {
          if (update.docChanged && !update.transactions.some((t) => t.annotation(fromPage))) onChange(update.state.doc.toString());
        }),
      ],
    }),
  });
  /** @param {number} number */
  const lineAt = (number) => view.state.doc.line(Math.min(Math.max(number, 1), view.state.doc.lines));

  return {
    setText(text) {
      const [before, after] = [view.state.doc.toString(), text.replace(/\r\n?/g, "\n")];
      if (before === after) return;
      const changes = difference(before, after);
      const selection = { anchor: changes.from === 0 ? 0 : changes.from + changes.insert.length };
      view.dispatch({ changes, selection, scrollIntoView: true, annotations: fromPage.of(true) });
    },
    setFault(fault) {
      if (!fault?.line) return view.dispatch(setDiagnostics(view.state, []));
      const line = lineAt(fault.line);
      const from = line.from + [...line.text].slice(0, Math.max((fault.column ?? 1) - 1, 0)).join("").length;
      const to = view.state.wordAt(from)?.to ?? Math.min(from + 1, line.to);
      view.dispatch(setDiagnostics(view.state, [{ from, to, severity: "error", message: fault.message }]));
    },
    reveal(number, focus) {
      const { from } = lineAt(number);
      view.dispatch({ selection: { anchor: from }, effects: EditorView.scrollIntoView(from, { y: "nearest", yMargin: 60 }) });
      if (focus) view.focus();
    },
  };
}

/**
 * @param {Tokenizer} nextToken
 * @returns {StreamLanguage<{inComment: boolean, depth: number}>}
 */
function language(nextToken) {
  return StreamLanguage.define({
    startState: () => ({ inComment: false, depth: 0 }),
    token(stream, state) {
      const { kind, end } = nextToken(stream.string, stream.pos, state);
      const text = stream.string.slice(stream.pos, end);
      if (text === "{" || text === "}") state.depth = Math.max(state.depth + (text === "{" ? 1 : -1), 0);
      stream.pos = end;
      return kind || null;
    },
    indent: (state, after, { unit }) => unit * Math.max(state.depth - (/^\}+/.exec(after)?.[0].length ?? 0), 0),
    languageData: { commentTokens: { line: "//" }, indentOnInput: /^\s*\}$/ },
  });
}

/**
 * Replacing only what differs keeps the reader's place, and shows where an edit of the graph fell.
 * @param {string} before
 * @param {string} after
 * @returns {{from: number, to: number, insert: string}}
 */
function difference(before, after) {
  const shorter = Math.min(before.length, after.length);
  let [head, tail] = [0, 0];
  while (head < shorter && before[head] === after[head]) head++;
  while (tail < shorter - head && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  return { from: head, to: before.length - tail, insert: after.slice(head, after.length - tail) };
}
