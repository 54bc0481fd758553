// The systolic target beside SCALE-Sim, in CPU time on one thread. It also holds each layer's compute cycles to
// SCALE-Sim's, and prints them. `model` is the work that both do, from layers to cycles and traffic.
// `command` adds reading the file and the data, and running the engine.
// SCALE-Sim runs in $SCALESIM_PYTHON or else $PYTHON, and needs `pip install scalesim "numpy<2.4"` there.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadData } from '../dist/data/load.js';
import type { IntegerGraph } from '../dist/format/integer-graph.js';
import { writePress } from '../dist/format/write.js';
import { Shapes } from '../dist/graph/shapes.js';
import { zooModel } from '../dist/graph/zoo.js';
import { lower } from '../dist/lower/lower.js';
import { openPress } from '../dist/model/open.js';
import { geometryOf, hasWeights } from '../dist/ops/operations.js';
import { runTarget, type TargetResult } from '../dist/targets/results.js';
import { systolic } from '../dist/targets/systolic.js';
import { simulate, workloadOf } from '../dist/workflows/simulate.js';
import { median, type Row } from './row.ts';

const ARRAY = { rows: 16, columns: 16 };
const DATAFLOWS = { weight: 'ws', output: 'os', input: 'is' };
const MODELS = { 'lenet-5': [28, 28, 1], 'resnet-8': [32, 32, 3] } as const;
const MOST_GAP = 0.02;
const REPEATS = 5;

interface Run {
  seconds: number;
  cycles: number[];
}

/** SCALE-Sim knows no padding and rounds its output size up, so it gets the extents that the windows cover. */
function topologyOf({ input, layers }: IntegerGraph): number[][] {
  const shapes = new Shapes(input.shape, layers);
  return layers.filter(hasWeights).map((layer) => {
    const g = geometryOf(layer, shapes.of(layer.inputs[0]));
    const covered = [
      (g.outHeight - 1) * g.strideY + g.kernelHeight,
      (g.outWidth - 1) * g.strideX + g.kernelWidth,
    ];
    return [...covered, g.kernelHeight, g.kernelWidth, g.channels, g.outChannels, g.strideX];
  });
}

function scaleSim(graph: IntegerGraph, dataflow: string): Run {
  const script = fileURLToPath(new URL('systolic-scalesim.py', import.meta.url));
  const python = process.env.SCALESIM_PYTHON ?? process.env.PYTHON ?? 'python3';
  const input = JSON.stringify({ ...ARRAY, dataflow, layers: topologyOf(graph) });
  return JSON.parse(execFileSync(python, [script], { input, encoding: 'utf8', stdio: 'pipe' }));
}

async function timed(work: () => Promise<TargetResult>): Promise<Run> {
  const runs: Run[] = [];
  while (runs.length < REPEATS) {
    const start = process.cpuUsage();
    const { layers } = await work();
    const { user, system } = process.cpuUsage(start);
    runs.push({ seconds: (user + system) / 1e6, cycles: layers.map(({ cycles }) => cycles ?? 0) });
  }
  return { seconds: median(runs.map(({ seconds }) => seconds)), cycles: runs[0].cycles };
}

async function ours(file: string, data: string, dataflow: string): Promise<Record<'model' | 'command', Run>> {
  const options = systolic.options.parse({ ...ARRAY, dataflow });
  const given = { target: 'systolic', data, settings: { systolic: options }, threads: 1 };
  const workload = await workloadOf(openPress(file, readFileSync(file)), given, {});
  return {
    model: await timed(() => runTarget(systolic, workload, options)),
    command: await timed(async () => (await simulate(file, given)).targets[0]),
  };
}

/** Cycles do not depend on the values, so these are a ramp. */
function writeSamples(path: string, size: number): void {
  const row = (_: unknown, label: number): string =>
    [...Array.from({ length: size }, (_, at) => (at * 37 + label) % 256), label % 10].join();
  writeFileSync(path, Array.from({ length: 20 }, row).join('\n'));
}

export async function measure(): Promise<Row[]> {
  const folder = mkdtempSync(join(tmpdir(), 'netpress-bench-'));
  const [file, data] = [join(folder, 'model.press'), join(folder, 'samples.csv')];
  const rows: Row[] = [];
  try {
    for (const [name, shape] of Object.entries(MODELS)) {
      const float = zooModel(name, { shape, classCount: 10, seed: 1 });
      writeSamples(data, shape[0] * shape[1] * shape[2]);
      const calibration = await (await loadData(data, { seed: 1, input: float.input })).evaluation();
      const graph = lower(float, { weights: new Map(), activations: new Map() }, { calibration });
      writeFileSync(file, writePress(graph, { format: 'fixed' }));
      for (const [dataflow, code] of Object.entries(DATAFLOWS)) {
        const [own, peer] = [await ours(file, data, dataflow), scaleSim(graph, code)];
        const work = `${name}, ${dataflow}-stationary`;
        console.error(`${work}: ours ${own.command.cycles.join(' ')}; SCALE-Sim ${peer.cycles.join(' ')}`);
        if (own.command.cycles.some((cycles, at) => !(Math.abs(cycles / peer.cycles[at] - 1) <= MOST_GAP)))
          throw new Error(`${work}: the cycles differ from SCALE-Sim's`);
        for (const [part, { seconds }] of Object.entries(own))
          rows.push({
            work: `${work}, ${part}`,
            unit: 'networks/s',
            ours: 1 / seconds,
            peer: 'SCALE-Sim',
            theirs: 1 / peer.seconds,
          });
      }
    }
    return rows;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
