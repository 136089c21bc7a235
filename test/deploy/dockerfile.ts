// Follows deploy/Dockerfile without an engine: each stage is a folder, and the base image is Node 24 on this machine.
import { execFile } from 'node:child_process';
import { cp, mkdir, readFile, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { linkNode24 } from './programs.ts';

export const ROOT = join(import.meta.dirname, '../..');
export const DOCKERFILE = join(ROOT, 'deploy/Dockerfile');

export interface Stage {
  /** The folder that stands for `/`. */
  root: string;
  workdir: string;
  env: Record<string, string>;
  user?: string;
  entrypoint: string[];
  cmd: string[];
}

/** Returns the last stage. An instruction that is not modelled here is an error. */
export async function buildImage(scratch: string): Promise<Stage> {
  const bin = join(scratch, 'bin');
  await linkNode24(bin);
  const context = await copyContext(join(scratch, 'context'));
  const stages = new Map<string, Stage>();
  let stage!: Stage;
  for (const [instruction, ...words] of await instructions()) {
    const text = words.join(' ');
    if (instruction === 'FROM') {
      if (!words[0].startsWith('node:24-')) throw new Error(`${words[0]} is not a Node 24 image.`);
      const root = join(scratch, `stage-${stages.size}`);
      stage = { root, workdir: root, env: { PATH: `${bin}:/usr/bin:/bin` }, entrypoint: [], cmd: [] };
      stages.set(words[2] ?? String(stages.size), stage);
    } else if (instruction === 'WORKDIR') {
      stage.workdir = join(stage.root, text);
      await mkdir(stage.workdir, { recursive: true });
    } else if (instruction === 'COPY') {
      const from = /^--from=(.+)/.exec(words[0])?.[1];
      const source = from ? stages.get(from)?.root : context;
      if (!source) throw new Error(`No stage is named ${from}.`);
      await copy(source, words.slice(from ? 1 : 0), stage);
    } else if (instruction === 'RUN') await runStep(text, stage);
    else if (instruction === 'ENV') for (const pair of words) setVariable(pair, stage);
    else if (instruction === 'USER') stage.user = text;
    else if (instruction === 'ENTRYPOINT') stage.entrypoint = JSON.parse(text);
    else if (instruction === 'CMD') stage.cmd = JSON.parse(text);
    else if (instruction !== 'LABEL' && instruction !== 'EXPOSE') throw new Error(`${instruction} is not modelled.`);
  }
  return stage;
}

/** Moves the image's own paths in a text into the stage's folder. */
export const inStage = (text: string, { root }: Stage) => text.replace(/\/(app|etc\/tiergate)\//g, `${root}$&`);

async function meaningfulLines(file: string) {
  const lines = (await readFile(file, 'utf8')).replaceAll('\\\n', ' ').split('\n');
  return lines.filter((line) => line.trim() && !line.startsWith('#'));
}

const instructions = async () => (await meaningfulLines(DOCKERFILE)).map((line) => line.trim().split(/\s+/));

async function copyContext(context: string) {
  const [first, ...exceptions] = await meaningfulLines(join(ROOT, '.dockerignore'));
  if (first !== '*' || !exceptions.every((line) => /^![\w./-]+$/.test(line))) {
    throw new Error('.dockerignore must be "*" and then plain "!PATH" lines.');
  }
  for (const line of exceptions) await cp(join(ROOT, line.slice(1)), join(context, line.slice(1)), { recursive: true });
  return context;
}

async function copy(from: string, paths: string[], { workdir }: Stage) {
  const target = paths[paths.length - 1];
  for (const path of paths.slice(0, -1)) {
    const source = join(from, path);
    const intoFolder = target.endsWith('/') && (await stat(source)).isFile();
    await cp(source, join(workdir, target, intoFolder ? basename(path) : ''), {
      recursive: true,
      verbatimSymlinks: true,
    });
  }
}

async function runStep(command: string, stage: Stage) {
  if (/(^|[\s=>"'])\//.test(command)) throw new Error(`An absolute path would leave the stage's folder: ${command}`);
  // The user's own npm settings and cache apply, but not those of the `npm test` that started this process.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(npm_(?!config_(registry|cache))|NODE_ENV)/.test(name),
  );
  const env = { ...Object.fromEntries(inherited), npm_config_prefer_offline: 'true', ...stage.env };
  await promisify(execFile)('sh', ['-c', command], { cwd: stage.workdir, env });
}

function setVariable(pair: string, stage: Stage) {
  const [name, value] = pair.split(/=(.*)/);
  stage.env[name] = inStage(value, stage).replace(/\$(\w+)/g, (_, other) => stage.env[other] ?? '');
}
