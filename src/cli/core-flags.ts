import type { Option } from 'commander';
import { deviceFlag } from './device-flag.ts';
import { asNumber, flag } from './flags.ts';

/** The flags that describe the Verilog core. `lanes` says how many it has by default. */
export function coreFlags(lanes: string): Option[] {
  return [
    flag('--lanes <n>', `the Verilog core's multipliers, a power of two (default: ${lanes})`, asNumber),
    flag('--core <file>', "the Verilog core's parameters, as YAML or JSON (default: sized to the model)"),
    deviceFlag(),
  ];
}
