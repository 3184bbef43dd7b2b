// The page's own types. What the engine sends is in protocol.d.ts.

type Point = Engine.Point;
type Size = Engine.Size;
type Box = Point & Size;
type Setting = Engine.Setting;
type Verb = Setting["verb"];
/** What a click on the graph does. */
type Tool = Verb | "paths" | "edit";
type Tab = "source" | "trace" | "data" | "repl" | "lessons" | "none";
type Marginal = Engine.Marginal;

/** What a user edits, and Undo restores. It is replaced, never changed. */
interface Work {
  project: Engine.Project;
  table?: Engine.Table;
  /** The centres of the nodes, once one has been dragged. */
  positions?: [string, Point][];
  /** Until the first edit: the example that it is, or that it is the file under `explore`. */
  example?: string;
  watched?: boolean;
}

interface Draft { id: string; saved: number; work: Work }

/** All that the address holds besides the work. */
interface Question {
  settings: Setting[];
  both: boolean;
  tool: Tool;
  cause: string;
  outcome: string;
  given: string[];
  unmeasured: string[];
  /** Empty to let the page choose. */
  tab: Tab | "";
  lesson: string;
  /** The seed of the run in the trace view. */
  run: number;
  interventions: Engine.Entry[];
  targets: Engine.Entry[];
}

/** How the question keeps its meaning across an edit, and across the undoing of it. */
interface Follower {
  forth(question: Question): Partial<Question>;
  back(question: Question): Partial<Question>;
}

/** A project that the engine has loaded. */
interface Loaded {
  project: Engine.Project;
  model: Engine.Model;
  prior?: Engine.World;
}

/** One pane's question, and its answer or why there is none. */
interface World {
  title: string;
  /** The settings that hold in it. */
  settings: Setting[];
  /** Side by side: its colour, and its name in the panel. */
  verb?: Verb;
  label?: string;
  answer?: Engine.World;
  error?: string;
}

interface Placement {
  boxes: Box[];
  /** For each edge, undirected edge and confounded pair: a line from centre to centre. */
  routes: Point[][];
}

interface State {
  hello?: Engine.Result<"hello">;
  work?: Work;
  /** Names the work across its edits, in the browser's history and among the drafts. */
  id: string;
  /** Whether the last edit was a keystroke, so that more may follow. */
  typing: boolean;
  question: Question;
  /** The last model that loaded. It stays on show, dimmed, while there is a fault. */
  loaded?: Loaded;
  placement?: Placement;
  worlds: World[];
  relation?: Engine.Result<"relate"> | { error: string };
  fault?: Engine.Fault & { stopped?: boolean };
  busy: boolean;
  /** Counts presses of "Run again". */
  attempt: number;
  /** Set while the engine has work. */
  progress?: Engine.Progress;
  chosen: string;
  /** Which item the panel shows, if the chosen variable is a sequence. */
  item: string;
  /** The variable whose next arrow is being drawn. */
  linking: string;
  /** The path that is pointed at in the panel. */
  path?: Engine.Path;
  search: string;
  defaultTab: Tab;
  panel: boolean;
  large: boolean;
}

/** What a view of source can do, be it the editor or the plain one. */
interface SourceView {
  setText(text: string): void;
  setFault(fault: { message: string; line: number; column: number } | undefined): void;
  reveal(line: number, focus: boolean): void;
}

/** Reads the token that starts at an index of a line. Its kind is one of Lezer's tags, or empty. */
type Tokenizer = (line: string, start: number, state: { inComment: boolean }) => { kind: string; end: number };

interface EditorOptions {
  label: string;
  text: string;
  nextToken: Tokenizer;
  onChange(text: string): void;
  /** Whether it has an undo history apart from the page's. */
  ownHistory: boolean;
}
