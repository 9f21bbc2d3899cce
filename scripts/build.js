// Bundles xefs into dist/.
import { build } from 'esbuild';
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

/** By rename, since a running daemon has the addon mapped. */
function install(path, contents) {
  const fresh = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(fresh, contents, { mode: 0o755 });
  renameSync(fresh, path);
}

/** As CommonJS, which Node starts sooner than a module. */
async function bundle() {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: ['daemon/xefs.ts', 'daemon/daemon.ts'],
    outdir: 'dist',
    outExtension: { '.js': '.cjs' },
    bundle: true,
    platform: 'node',
    target: 'node20',
    format: 'cjs',
    define: { 'import.meta.url': 'bundleUrl', 'import.meta.resolve': 'undefined' },
    banner: {
      js: `'use strict'; const bundleUrl = require('node:url').pathToFileURL(__filename).href;`,
    },
    write: false,
  });
  for (const { path, contents } of outputFiles) install(path, contents);
}

/**
 * fuse-native leaks a handle for each worker thread that libfuse retires, and every call slows
 * down after a burst of clients. JavaScript answers one request at a time anyway, so this copy of
 * the addon imports fuse_loop instead of fuse_loop_mt. The two have the same signature and symbol
 * version, and renaming the import needs no compiler.
 */
function singleThreadedAddon() {
  const file = 'prebuilds/linux-x64/node.napi.node';
  const addon = readFileSync(createRequire(import.meta.url).resolve(`fuse-native/${file}`));
  const name = addon.indexOf('\0fuse_loop_mt\0'); // The first is in .dynstr.
  if (name < 0) throw new Error(`fuse-native's ${file} does not import fuse_loop_mt`);
  addon.write('\0fuse_loop\0', name);
  install(join(root, 'dist/addon', file), addon);
}

/** The commands inside `xefs run`. */
function shellScripts() {
  for (const folder of ['bin', 'lib']) {
    const from = join(root, 'daemon/sandbox', folder);
    for (const name of readdirSync(from)) {
      install(join(root, 'dist', folder, name), readFileSync(join(from, name)));
    }
  }
}

shellScripts();
await bundle();
singleThreadedAddon();
