// Work that is nothing but kernel calls on a workspace. On one sample, getting from JavaScript to each kernel can
// take as long as the kernel, so work that keeps coming back is recorded and then runs in one call.
import { activeKernels, recordKernels } from '../../kernels/dispatch.ts';
import type { Workspace } from './workspace.ts';

/** By then, the weights are packed and the workspace has grown. */
const PLAIN_RUNS = 2;

export class Routine {
  private readonly workspace: Workspace;
  private readonly work: () => void;
  /** A recording holds for one instruction set, and one set of arrays. */
  private state?: { kernels: string; generation: number; runs: number; recorded?: () => void };

  constructor(workspace: Workspace, work: () => void) {
    this.workspace = workspace;
    this.work = work;
  }

  run(): void {
    const kernels = activeKernels().name;
    const { generation } = this.workspace;
    if (this.state?.kernels !== kernels || this.state.generation !== generation)
      this.state = { kernels, generation, runs: 0 };
    if (this.state.recorded) this.state.recorded();
    else if (this.state.runs++ < PLAIN_RUNS) this.work();
    else this.state.recorded = recordKernels(this.work);
  }
}
