// Compiles the C kernels with the system's compiler, once for each instruction set that is asked for.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import { cachePath, isWritable, packagePath } from '../base/files.ts';

export interface Build {
  name: string;
  flags: readonly string[];
  /** File names in c/; all of them if absent. */
  sources?: readonly string[];
}

const SOURCE_FOLDER = packagePath('src', 'kernels', 'c');
const COMMON_FLAGS = ['-std=gnu11', '-O2', '-Wall', '-Wextra', '-fno-math-errno', '-fvisibility=hidden'];

const sourceDigests = new Map<string, string>();

/** Covers the file and every header of ours that it includes. */
function sourceDigest(file: string): string {
  let found = sourceDigests.get(file);
  if (found === undefined) {
    const own = readFileSync(join(SOURCE_FOLDER, file), 'latin1');
    found = digest([
      own,
      ...[...own.matchAll(/^#include "(.+)"/gm)].map(([, header]) => sourceDigest(header)),
    ]);
    sourceDigests.set(file, found);
  }
  return found;
}

function digest(parts: readonly string[]): string {
  return createHash('sha1').update(parts.join(' ')).digest('hex').slice(0, 12);
}

function wordsOf(variable: string | undefined): string[] {
  return variable?.split(/\s+/).filter(Boolean) ?? [];
}

function nodeHeaders(): { include_dir: string; def_paths: { node_api_def: string } } {
  return createRequire(import.meta.url)('node-api-headers');
}

function linkFlags(folder: string): string[] {
  if (process.platform === 'darwin') return ['-undefined', 'dynamic_lookup'];
  // The pool's threads outlive any one JavaScript thread, so the code must never be unloaded.
  if (process.platform !== 'win32') return ['-pthread', '-Wl,-z,nodelete', '-lm'];
  // Windows resolves symbols when it links, so MinGW needs an import library for Node-API.
  const library = join(folder, 'libnode_api.a');
  spawnSync('dlltool', ['-d', nodeHeaders().def_paths.node_api_def, '-D', 'node.exe', '-l', library]);
  return [library, '-static', '-pthread'];
}

/** Writes beside the output and renames, since other processes may be building the same file. */
function runCompiler(parameters: readonly string[], output: string): void {
  const [compiler = process.platform === 'win32' ? 'gcc' : 'cc', ...options] = wordsOf(process.env.CC);
  const draft = `${output}.${process.pid}-${threadId}.part`;
  const { error, status, stderr } = spawnSync(compiler, [...options, ...parameters, '-o', draft], {
    cwd: SOURCE_FOLDER,
    encoding: 'utf8',
  });
  if (status === 0) {
    renameSync(draft, output);
    return;
  }
  rmSync(draft, { force: true });
  throw new Error(error ? `there is no C compiler named ${compiler}` : `${compiler} failed:\n${stderr}`);
}

/**
 * The path of the addon, built now if need be: in the package or, if that is read-only, the user's cache.
 * Every file is named after what went into it, so only what has changed is compiled again.
 */
export function builtAddon(build: Build): string {
  const position = process.platform === 'win32' ? [] : ['-fPIC'];
  const flags = [...COMMON_FLAGS, ...position, ...build.flags, ...wordsOf(process.env.CFLAGS)];
  const sources =
    build.sources ??
    readdirSync(SOURCE_FOLDER)
      .filter((file) => file.endsWith('.c'))
      .sort();
  const nameOf = (label: string, files: readonly string[]): string =>
    `${process.platform}-${process.arch}-${label}-${digest([...flags, ...files.map(sourceDigest)])}`;
  const addon = `${nameOf(build.name, sources)}.node`;
  const folders = [packagePath('build'), cachePath('kernels')];
  const existing = folders.map((folder) => join(folder, addon)).find((path) => existsSync(path));
  if (existing) return existing;

  const folder = folders.find(isWritable);
  if (!folder) throw new Error(`${folders[1]} is not writable`);
  if (process.stderr.isTTY && !build.sources) console.error(`Compiling the ${build.name} kernels, once.`);
  const objects = sources.map((source) => {
    const object = join(folder, `${nameOf(source, [source])}.o`);
    if (!existsSync(object)) runCompiler([...flags, '-I', nodeHeaders().include_dir, '-c', source], object);
    return object;
  });
  runCompiler([...flags, '-shared', ...objects, ...linkFlags(folder)], join(folder, addon));
  return join(folder, addon);
}
