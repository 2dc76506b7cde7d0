// What the inventory commands need from the rest of stepup.

export interface InventoryHost {
  /** The files in a state, relative to the project and without folders, whether or not its daemon runs. */
  workflowFiles(projectDir: string, state: string): Promise<string[]>;
  /**
   * Inside a step: every match of any pattern relative to `dir`, built files too, and the step runs again when
   * they change. Outside a step: `undefined`.
   */
  glob(patterns: string[], dir: string): string[] | undefined;
  /** Inside a step, makes these paths, relative to the working folder, its inputs. */
  amendInputs(paths: string[]): void;
  /** Whether a step is running that declares this file. The engine then rescues what a person wrote there. */
  isOutputOfStep(path: string): boolean;
}
