// Compiles the C kernels with the system's compiler, once for each instruction set that is asked for.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { cachePath, isWritable, packagePath } from '../base/files.ts';

export interface Build {
  name: string;
  flags: readonly string[];
  /** File names in c/; all of them if absent. */
  sources?: readonly string[];
}

const SOURCE_FOLDER = packagePath('src', 'kernels', 'c');
const COMMON_FLAGS = [
  '-std=gnu11',
  '-O2',
  '-Wall',
  '-Wextra',
  '-fno-math-errno',
  '-fvisibility=hidden',
  '-shared',
];

let sourceDigest: string | undefined;

function digestOfSources(): string {
  const hash = createHash('sha1');
  for (const file of readdirSync(SOURCE_FOLDER).sort()) hash.update(readFileSync(join(SOURCE_FOLDER, file)));
  return hash.digest('hex');
}

function wordsOf(variable: string | undefined): string[] {
  return variable?.split(/\s+/).filter(Boolean) ?? [];
}

function linkFlags(headers: { def_paths: { node_api_def: string } }, output: string): string[] {
  if (process.platform === 'darwin') return ['-undefined', 'dynamic_lookup'];
  if (process.platform !== 'win32') return ['-fPIC', '-pthread', '-Wl,-z,nodelete', '-lm'];
  // Windows resolves symbols when it links, so MinGW needs an import library for Node-API.
  const library = join(dirname(output), 'libnode_api.a');
  spawnSync('dlltool', ['-d', headers.def_paths.node_api_def, '-D', 'node.exe', '-l', library]);
  return [library, '-static', '-pthread'];
}

function compile(build: Build, flags: readonly string[], output: string): void {
  const headers = createRequire(import.meta.url)('node-api-headers');
  const sources = build.sources ?? readdirSync(SOURCE_FOLDER).filter((file) => file.endsWith('.c'));
  const [compiler = process.platform === 'win32' ? 'gcc' : 'cc', ...compilerFlags] = wordsOf(process.env.CC);
  const draft = `${output}.${process.pid}.part`;
  const { error, status, stderr } = spawnSync(
    compiler,
    [
      ...compilerFlags,
      ...flags,
      '-I',
      headers.include_dir,
      ...sources,
      '-o',
      draft,
      ...linkFlags(headers, output),
    ],
    { cwd: SOURCE_FOLDER, encoding: 'utf8' },
  );
  if (status === 0) {
    renameSync(draft, output);
    return;
  }
  rmSync(draft, { force: true });
  throw new Error(error ? `there is no C compiler named ${compiler}` : `${compiler} failed:\n${stderr}`);
}

/** The path of the addon, built now if need be: in the package or, if that is read-only, the user's cache. */
export function builtAddon(build: Build): string {
  const flags = [...COMMON_FLAGS, ...build.flags, ...wordsOf(process.env.CFLAGS)];
  sourceDigest ??= digestOfSources();
  const digest = createHash('sha1')
    .update(`${sourceDigest} ${flags.join(' ')}`)
    .digest('hex');
  const file = `${process.platform}-${process.arch}-${build.name}-${digest.slice(0, 12)}.node`;
  const places = [packagePath('build', file), cachePath('kernels', file)];
  const existing = places.find((path) => existsSync(path));
  if (existing) return existing;

  const output = places.find((path) => isWritable(dirname(path)));
  if (!output) throw new Error(`${dirname(places[1])} is not writable`);
  compile(build, flags, output);
  return output;
}
