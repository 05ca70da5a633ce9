// The manual hangs together: its links lead somewhere, and the README lists each page.
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';

const PAGES = globSync('docs/*.md');

const proseOf = (file: string): string => readFileSync(file, 'utf8').replace(/^ *```[^]*?^ *```/gm, '');

/** As GitHub and VS Code make them from headings. */
function anchorsOf(file: string): string[] {
  return [...proseOf(file).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

test.each(['README.md', ...PAGES])('the links of %s lead to files and headings', (page) => {
  const links = [...proseOf(page).matchAll(/]\((?!\w+:)([^)]+)\)/g)].map(([, link]) => link);
  const broken = links.filter((link) => {
    const [name, anchor] = link.split('#');
    const file = name ? path.join(path.dirname(page), name) : page;
    return !existsSync(file) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test("the README's table lists every page", () => {
  const listed = [...proseOf('README.md').matchAll(/^\| \[.*?]\((docs\/.*?)\)/gm)].map(([, page]) => page);
  expect(listed.sort()).toEqual(PAGES.toSorted());
});
