// What the server and its scripts in the browser agree on.

/** The start of the addresses that are the preview's own. No served file has one, since `.stepup` is never served. */
export const OWN_PREFIX = "/.stepup/";
export const SOCKET_PATH = `${OWN_PREFIX}live`;
/** The `Server-Timing` entry that holds a file's version. It is the one header that a page can read of its resources. */
export const VERSION_METRIC = "stepup";

/** From a page: the path of a URL that it has loaded, with the version that it got if the browser tells. */
export interface Use {
  readonly path: string;
  readonly version?: string;
}

export interface Problem {
  readonly title: string;
  readonly text: string;
}

/** To a page. `changed`: one of the files that it uses has other content now. */
export type News = { readonly type: "changed" } | { readonly type: "problems"; readonly problems: Problem[] };
