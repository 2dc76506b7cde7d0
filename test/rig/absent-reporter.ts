/** A Vitest reporter that ends the run by naming each program for whose absence tests were skipped. */
export class AbsentReporter {
  #absent = [];

  onTestRunEnd(modules) {
    const tests = modules.flatMap((module) => [...module.children.allTests()]);
    this.#absent = tests.flatMap((test) => test.meta().absentPrograms ?? []).sort();
  }

  /** Unlike `onTestRunEnd`, this hook runs after the default reporter has printed its summary. */
  onFinished() {
    if (this.#absent.length === 0) return;
    console.log("Tests were skipped because these programs are absent (.ci/run installs them on Debian):");
    for (const name of new Set(this.#absent)) {
      const count = this.#absent.filter((other) => other === name).length;
      console.log(`  ${name}: ${count} ${count === 1 ? "test" : "tests"}`);
    }
  }
}
