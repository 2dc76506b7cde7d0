// The public module `stepup/documents`.
export {
  type DocumentOptions,
  type LatexOptions,
  latex,
  pandoc,
  svgToPdf,
  type TypstOptions,
  typst,
} from "../documents/recipes.js";
