// Plans the set-up of a project that is given as text.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'vitest';
import { configSchema } from '../../../engine/config/schema';
import { findToolchain } from '../../../engine/instrument/toolchain';
import { planSetup } from '../../../engine/setup/plan';
import { Project } from '../../../engine/setup/project';
import { createParser } from '../../../engine/source/grammars';
import { REPOSITORY, temporaryFolder, writeFiles } from '../../engine/support/project';

/** What the stores of these tests share. Their bodies say only as much as inference looks at. */
const PM_HEADER = `#pragma once
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
static inline void persist(const void *p) { __asm__ volatile("clflush (%0)" ::"r"(p) : "memory"); }
#define MAP(path, size) mmap(0, size, 3, MAP_SHARED, open(path, O_RDWR | O_CREAT, 0666), 0)
`;

export type Files = Record<string, string>;

export interface Case {
  name: string;
  files: Files;
  store?: string;
  /** Pieces of the driver, in order, with each run of white space as one space. */
  driver?: string[];
  without?: string[];
  /** The start of each mark. A driver without any must compile. */
  marks?: string[];
  target?: object;
  notes?: string[];
}

export async function infer(given: Files, store?: string) {
  const files: Files = { 'pm.h': PM_HEADER, ...given };
  const project = new Project(await createParser(), Object.keys(files).sort(), (name) => files[name]);
  try {
    const setup = planSetup(project, { name: 'project', store, exists: (name) => name in files });
    const config = JSON.parse(setup.files.at(-1)?.text ?? '');
    configSchema.parse(config);
    const written = Object.fromEntries(setup.files.map(({ path, text }) => [path, text]));
    return {
      ...setup,
      target: Object.values<{ compileFlags?: string[] }>(config.targets)[0],
      all: { ...files, ...written },
    };
  } finally {
    project.dispose();
  }
}

export async function check({ files, store, driver = [], without = [], marks = [], target = {}, notes = [] }: Case) {
  const setup = await infer(files, store);
  const text = setup.all[setup.driver].replace(/\s+/g, ' ');
  let rest = text;
  for (const piece of driver) {
    expect(rest).toContain(piece);
    rest = rest.slice(rest.indexOf(piece) + piece.length);
  }
  for (const piece of without) expect(text).not.toContain(piece);
  expect(setup.marks.map(({ message }, i) => message.slice(0, marks[i]?.length))).toEqual(marks);
  expect(setup.target).toMatchObject(target);
  for (const note of notes) expect(setup.notes.join('\n')).toContain(note);
  if (marks.length > 0 || driver.length === 0) return;

  const cwd = temporaryFolder();
  writeFiles(cwd, setup.all);
  const flags = [...(setup.target.compileFlags ?? []), '-isystem', join(REPOSITORY, 'engine/runtime/include')];
  const { clang } = await findToolchain();
  const compiled = spawnSync(clang, [...flags, '-fsyntax-only', '-Werror', setup.driver], { cwd, encoding: 'utf8' });
  expect(compiled.stderr).toBe('');
}
