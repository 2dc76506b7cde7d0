// Injected into every module of the command. All that the command loads at its start then belongs to one chunk,
// where esbuild would cut it into a dozen, by the later imports that share each part.
import "../src/cli/main.ts";
