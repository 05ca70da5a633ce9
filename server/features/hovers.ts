// On an NVM access: its invariants, the flush and fence that persist it, and the crash images checked; or that it never ran.
import { MarkupKind, type Position, type Range } from 'vscode-languageserver';
import { count, EVIDENCE, isUnfinished, type AccessDetails } from '../../engine/index';
import type { Access, Location, UnreachedStore } from '../protocol';
import type { CheckedTarget } from '../results';
import { fileOf } from '../text/files';
import { nameOf } from '../wording';
import type { Workspace } from '../workspace';
import { MARKDOWN, PLAIN_TEXT, type Markup } from './markup';

const TITLES = { load: 'NVM load', store: 'NVM store', flush: 'Flush', fence: 'Fence' };

const compare = (a: Position, b: Position): number => a.line - b.line || a.character - b.character;
const contains = ({ start, end }: Range, at: Position): boolean => compare(start, at) <= 0 && compare(at, end) <= 0;

function section(heading: string, facts: string[], { report, revision }: CheckedTarget, { text }: Markup): string {
  const check = `${isUnfinished(report) ? 'cancelled ' : ''}${report.mode} check`;
  const footer = text(`Witcher, ${check} of ${report.name}${revision.stale ? ' (stale)' : ''}`);
  return [heading, facts.map((fact) => `- ${fact}`).join('\n'), footer].filter(Boolean).join('\n\n');
}

function describeAccess(access: AccessDetails, checked: CheckedTarget, markup: Markup): string {
  const { revision } = checked;
  const { text, strong, link } = markup;
  const linkTo = (at: Location): string => {
    const target = revision.editorLocation(at);
    return link(`${at.file}:${target.range.start.line + 1}`, target);
  };
  // A flush is often in a helper, where only its caller tells one from another.
  const links = (places: Access[]): string =>
    places.map((at) => [at, ...at.callers.slice(0, 1)].map(linkTo).join(' from ')).join(', ');

  const { kind, location, invariants, flushedBy, fencedBy, leftUnpersisted, images, mismatchingImages } = access;
  const subject = kind === 'load' || kind === 'store' ? nameOf(location, '') : '';
  const facts = invariants.map(({ rule, description }) => `${strong(rule)} ${text(description)}`);
  if (flushedBy.length > 0) facts.push(`Flushed at ${links(flushedBy)}`);
  if (fencedBy.length > 0) facts.push(`Fenced at ${links(fencedBy)}`);
  if (leftUnpersisted > 0) {
    facts.push(
      text(`Not yet durable when the operation returned, in ${leftUnpersisted} of ${count(access.count, 'run')}`),
    );
  }
  if (kind !== 'load') {
    const verdict = mismatchingImages > 0 ? `${mismatchingImages.toLocaleString('en-US')} mismatching` : 'all passed';
    facts.push(images > 0 ? `${count(images, 'crash image')} checked, ${verdict}` : 'No crash image was built here');
  }

  const heading = `${strong(TITLES[kind])}${text(`${subject && ` ${subject}`}, run ${count(access.count, 'time')}`)}`;
  return section(heading, facts, checked, markup);
}

function describeUnreached({ location, evidence }: UnreachedStore, target: CheckedTarget, markup: Markup): string {
  const { text, strong } = markup;
  const subject = nameOf(location, '');
  const facts = [
    'No crash was tried here. A longer workload, or other operations, may reach it.',
    `Taken to write NVM because ${EVIDENCE[evidence]}`,
  ];
  return section(
    `${strong(TITLES.store)}${text(`${subject && ` ${subject}`}, never run`)}`,
    facts.map(text),
    target,
    markup,
  );
}

export function registerHovers(workspace: Workspace): void {
  workspace.connection.onHover(async ({ textDocument, position }) => {
    await workspace.ready;
    const file = fileOf(textDocument.uri);
    const targets = workspace.folders.flatMap((folder) => folder.results.targets.map((target) => ({ folder, target })));
    const hits = targets.flatMap(({ folder, target }) => {
      if (!file || !target.revision.includes(file)) return [];
      const edits = target.revision.editsOf(file);
      return [...target.details.accesses, ...folder.results.unreachedIn(target)]
        .filter(({ location }) => target.revision.pathOf(location.file) === file)
        .map((access) => ({ target, access, ...edits.follow(access.location) }))
        .filter(({ range, deleted }) => !deleted && contains(range, position));
    });

    // In `a->x = b->y` the store covers the read; the innermost range is what the pointer is on.
    hits.sort((a, b) => compare(b.range.start, a.range.start) || compare(a.range.end, b.range.end));
    if (hits.length === 0) return null;
    const { range } = hits[0];
    const formats = workspace.capabilities.textDocument?.hover?.contentFormat;
    const markup = formats?.includes(MarkupKind.Markdown) ? MARKDOWN : PLAIN_TEXT;
    const sections = hits
      .filter((hit) => compare(hit.range.start, range.start) === 0)
      .map(({ access, target }) =>
        'evidence' in access ? describeUnreached(access, target, markup) : describeAccess(access, target, markup),
      );
    return { range, contents: { kind: markup.kind, value: sections.join('\n\n---\n\n') } };
  });
}
