// Elements are built only here, and strings only ever become text nodes, so
// nothing in a link or a file can be read as markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 * @returns {SVGElementTagNameMap[Tag]}
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  setAttributes(element, attributes);
  element.append(...children);
  return element;
}

/**
 * @param {Element} element
 * @param {Record<string, string | number>} attributes
 */
export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
}

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/**
 * @param {string} text
 * @param {() => unknown} act
 * @param {{className?: string, label?: string, key?: string, pressed?: boolean, disabled?: boolean}} [options]
 *   `label` says in full what it does, and `key` lets the focus outlive a redrawing.
 * @returns {HTMLButtonElement}
 */
export function button(text, act, { className = "", label, key, pressed, disabled = false } = {}) {
  const element = Object.assign(html("button", className, text), { type: "button", disabled });
  element.dataset.key = key ?? label ?? text;
  if (label) element.title = element.ariaLabel = label;
  if (pressed !== undefined) element.ariaPressed = String(pressed);
  element.addEventListener("click", () => act());
  return element;
}

/**
 * @param {string} title
 * @param {string} detail
 * @param {() => unknown} act
 * @returns {HTMLButtonElement} one choice in a dialog, which it closes
 */
export function card(title, detail, act) {
  const element = button("", () => {
    closeDialog();
    act();
  }, { key: title });
  element.append(html("strong", "", title), html("small", "", detail));
  return element;
}

/**
 * @param {string} label
 * @param {string[]} choices
 * @param {string} value
 * @param {(value: string) => unknown} act
 * @param {string} [none] the text of a first choice whose value is empty
 * @returns {HTMLSelectElement}
 */
export function select(label, choices, value, act, none) {
  const element = html("select", "", ...choices.map((choice) => new Option(choice, choice)));
  if (none !== undefined) element.prepend(new Option(none, ""));
  element.value = value;
  element.dataset.key = element.ariaLabel = label;
  element.addEventListener("change", () => act(element.value));
  return element;
}

/**
 * @param {string} label
 * @param {string} value
 * @param {(value: string) => unknown} [act] called on Enter or on leaving, if the text has changed
 * @returns {HTMLInputElement}
 */
export function input(label, value, act) {
  const element = Object.assign(html("input", ""), { value, spellcheck: false, autocomplete: "off", autocapitalize: "off" });
  element.dataset.key = element.ariaLabel = label;
  if (act) element.addEventListener("change", () => act(element.value.trim()));
  return element;
}

/**
 * @param {HTMLElement} control
 * @returns {HTMLElement} the control, with its label showing
 */
export function field(control) {
  return html("label", "field", html("span", "", control.ariaLabel ?? ""), control);
}

/**
 * @param {string} title
 * @param {...(Node | string)} children
 * @returns {HTMLElement}
 */
export function section(title, ...children) {
  return html("section", "", html("h2", "", title), ...children);
}

/** Whether the focus is being moved by refill, and not by the user. */
export let restoringFocus = false;

/**
 * Replaces an element's children, and keeps the keyboard's focus on the one
 * with the same data-key, or else with the key that data-fallback names.
 * @param {Element} parent
 * @param {(Node | string)[]} children
 */
export function refill(parent, children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  const keys = [focused?.getAttribute("data-key"), focused?.getAttribute("data-fallback")];
  parent.replaceChildren(...children);
  restoringFocus = true;
  keys.some((key) => key && focusOn(key, parent, true));
  restoringFocus = false;
}

/**
 * @param {string} key
 * @param {ParentNode} [parent]
 * @param {boolean} [preventScroll]
 * @returns {boolean} whether there is an element with that data-key
 */
export function focusOn(key, parent = document, preventScroll = false) {
  const element = parent.querySelector(`[data-key="${CSS.escape(key)}"]`);
  if (element instanceof HTMLElement || element instanceof SVGElement) element.focus({ preventScroll });
  return element !== null;
}

/**
 * Shows the page's one dialog.
 * @param {string} title
 * @param {...Node} children
 */
export function showDialog(title, ...children) {
  const dialog = /** @type {HTMLDialogElement} */ (byId("dialog"));
  byId("dialog-title").textContent = title;
  refill(byId("dialog-body"), children);
  if (!dialog.open) dialog.showModal();
}

export function closeDialog() {
  /** @type {HTMLDialogElement} */ (byId("dialog")).close();
}

/**
 * Says something at the foot of the page, until the next notice or its dismissal.
 * @param {string} text empty to clear it
 * @param {"note" | "error"} [kind]
 */
export function notify(text, kind = "note") {
  byId("notice-text").textContent = text;
  Object.assign(byId("notice"), { className: kind, hidden: text === "" });
}
