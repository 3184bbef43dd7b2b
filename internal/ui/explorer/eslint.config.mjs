import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { files: ["page/*.js", "editor/editor.js"], languageOptions: { globals: globals.browser } },
  { files: ["worker/{worker,files}.js"], languageOptions: { globals: { ...globals.worker, ENGINE: "readonly" } } },
  { files: ["worker/bundle.js"], languageOptions: { globals: globals.nodeBuiltin } },
  {
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "prefer-const": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Names must stay text: build elements with dom.js.",
        })),
      ],
    },
  },
];
