// How stepup's own code in a step tells the tracer which questions are not the step's.

/** A spelling of an absolute path whose lookup is not observed. src/tracer/calls.c knows the prefix. */
export function unobserved(absolute: string): string {
  return `/./.${absolute}`;
}

/**
 * A process that has just listed a folder looks up this name there, followed by endings with a colon before each.
 * Only names with those endings then count in that listing. src/python/_stepup_lookups.py does so.
 */
export const LOOKED_FOR_MARK = ".stepup-looked-for";
