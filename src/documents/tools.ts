// What both the plan and the step know of each tool.

interface Tool {
  readonly program: string;
  /** The environment variable that names another program. */
  readonly variable: string;
  /** The variables that change which files it finds. */
  readonly searchPaths: readonly string[];
  /** That of the default output. */
  readonly extension: string;
  readonly howToInstall: string;
}

export type ToolName = "latex" | "typst" | "pandoc" | "svg";

export const TOOLS: Readonly<Record<ToolName, Tool>> = {
  latex: {
    program: "latexmk",
    variable: "LATEXMK",
    searchPaths: ["TEXINPUTS", "BIBINPUTS", "BSTINPUTS", "TEXMFHOME"],
    extension: ".pdf",
    howToInstall: "Install the packages latexmk and texlive-latex-recommended, or MacTeX on macOS",
  },
  typst: {
    program: "typst",
    variable: "TYPST",
    searchPaths: ["TYPST_ROOT", "TYPST_FONT_PATHS"],
    extension: ".pdf",
    howToInstall: "Install the package typst, or typst-cli with cargo",
  },
  pandoc: {
    program: "pandoc",
    variable: "PANDOC",
    searchPaths: [],
    extension: ".html",
    howToInstall: "Install the package pandoc",
  },
  svg: {
    program: "rsvg-convert",
    variable: "RSVG_CONVERT",
    searchPaths: [],
    extension: ".pdf",
    howToInstall: "Install the package librsvg2-bin, or librsvg on macOS",
  },
};

/** In the name of an output, Typst replaces this by the number of the page. Before 0.11 it was `{n}`. */
export const PAGE_NUMBER = /\{(0?p|n)\}/;
