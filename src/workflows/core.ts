// What `export --to verilog` and `profile --fpga` share.
import { placeLayers } from '../backends/engine/fault-injection.ts';
import { exportVerilog, sparingOwnFiles, type VerilogExport } from '../backends/verilog/export.ts';
import { FPGAS, type Fpga } from '../backends/verilog/fpgas.ts';
import { checkTools, type FpgaFigures, measureOnFpga } from '../backends/verilog/measure.ts';
import { type CoreParameters, coreSchema } from '../backends/verilog/parameters.ts';
import { demand, findByName } from '../base/errors.ts';
import { YamlFile } from '../base/yaml.ts';
import { obtainDevice } from '../device/read.ts';
import { type ModelFile, type ModelSource, openModel } from '../model/open.ts';
import { begin, type DeviceOptions } from './options.ts';
import { type CalibrationOptions, integersOf } from './pack.ts';
import { testVectors } from './test-vectors.ts';

export interface CoreOptions extends DeviceOptions {
  /** A power of two from 2 to 256. */
  lanes?: number;
  /** The path of a YAML or JSON file with parameters of the core, or what it would hold. The rest fit the model. */
  core?: string | Partial<CoreParameters>;
}

export interface FpgaProfile extends FpgaFigures {
  fpga: string;
  core: CoreParameters;
  notes: string[];
}

function parametersOf({ core = {}, lanes }: CoreOptions): Partial<CoreParameters> {
  const file = typeof core === 'string' ? new YamlFile(core) : new YamlFile('core', JSON.stringify(core));
  if (lanes === undefined) return file.read(coreSchema);
  demand(
    coreSchema.safeParse({ lanes }).success,
    `--lanes must be a power of two from 2 to 256, not ${lanes}`,
  );
  return { ...file.read(coreSchema), lanes };
}

export async function verilogOf(
  file: ModelFile,
  options: CoreOptions & CalibrationOptions,
  fpga?: Fpga,
): Promise<VerilogExport> {
  const given = parametersOf(options);
  const graph = await integersOf(file, { ...options, limit: undefined });
  const device =
    options.device === undefined
      ? undefined
      : await obtainDevice(options.device, [placeLayers(graph)], options.progress);
  const core = { ...given, lanes: given.lanes ?? fpga?.lanes };
  return exportVerilog(graph, await testVectors(file, options), { core, device, ceilings: fpga?.ceilings });
}

export async function exportCore(
  file: ModelFile,
  options: CoreOptions & CalibrationOptions & { out: string },
): Promise<VerilogExport> {
  return sparingOwnFiles(await verilogOf(file, options), options.out);
}

export async function profileOnFpga(
  model: ModelSource,
  options: CoreOptions & CalibrationOptions & { fpga: string },
): Promise<FpgaProfile> {
  const [{ progress }, fpga] = [begin(options), findByName('FPGA', options.fpga, FPGAS)];
  const exported = await verilogOf(await openModel(model, options), options, fpga);
  demand(
    !exported.files.some(({ name }) => name === 'multiplier.hex'),
    "the device's multiplier is only a table, which no FPGA holds for each lane; export it and put in its circuit",
  );
  checkTools(fpga);
  const figures = await measureOnFpga(exported, fpga, progress);
  const notes = [
    ...(figures.matches
      ? []
      : ["Do not ship this design: its simulation did not give the engine's outputs."]),
    ...exported.notes,
    'The figures are from simulation and routing; no board has run the design.',
  ];
  return { fpga: fpga.name, ...figures, core: exported.core, notes };
}
