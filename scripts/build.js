// Bundles xefs into dist/.
import { build } from 'esbuild';
import { Buffer } from 'node:buffer';
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';

const root = fileURLToPath(new URL('..', import.meta.url));

const WITH_IMPORT_META = {
  define: { 'import.meta.url': 'bundleUrl', 'import.meta.resolve': 'undefined' },
  banner: {
    js: `'use strict'; const bundleUrl = require('node:url').pathToFileURL(__filename).href;`,
  },
};

/** By rename, since a running daemon has the addon mapped. */
function install(path, contents) {
  const fresh = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(fresh, contents, { mode: 0o755 });
  renameSync(fresh, path);
}

/** As CommonJS, which Node starts sooner than a module. */
async function bundle(entry, options) {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: [entry],
    bundle: true,
    platform: 'node',
    target: 'node20',
    format: 'cjs',
    write: false,
    ...options,
  });
  return outputFiles[0].text;
}

/** Every function is compiled, not only those that run at the top level. */
function codeCache(source, filename) {
  setFlagsFromString('--no-lazy');
  const script = new Script(source, { filename });
  setFlagsFromString('--lazy'); // A cache is only good under the flags that it was taken with.
  return script.createCachedData();
}

/** dist/NAME.cjs, with the bundle and the code cache that it loads: see daemon/loader.ts. */
async function precompiled(name) {
  const code = await bundle(`daemon/${name}.ts`, {
    alias: {
      'string-width': './daemon/string-width.ts',
      '@node-rs/crc32': './daemon/lazy-crc32.ts',
    },
    supported: { 'dynamic-import': false },
    ...WITH_IMPORT_META,
  });
  const stamp = `// ${createHash('sha256').update(code).digest('hex')}\n`;
  const source = `${stamp}(function (require, module, __filename) {${code}})\n`;

  const path = `bundles/${name}.js`;
  install(join(root, 'dist', path), source);
  install(
    join(root, 'dist', `${path}.cache`),
    Buffer.concat([Buffer.from(stamp), codeCache(source, `dist/${path}`)]),
  );
  const loader = await bundle('daemon/loader.ts', {
    define: { BUNDLE: JSON.stringify(path) },
  });
  install(join(root, `dist/${name}.cjs`), loader);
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
await Promise.all(['cli', 'daemon'].map(precompiled));
install(join(root, 'dist/xefs.cjs'), await bundle('daemon/xefs.ts', WITH_IMPORT_META));
singleThreadedAddon();
