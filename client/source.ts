// Opens the user's source at a location from a result.
import * as vscode from 'vscode';
import type { Location } from '../server/protocol';
import type { Connection } from './connection';
import { notify } from './failures';
import { sourceColumn } from './workspace';

/** Selects the location, and leaves the keyboard where it was unless `focus` is set. */
export async function revealSource(
  connection: Connection,
  folder: string,
  location: Location,
  focus = false,
): Promise<void> {
  const found = await connection.locate(folder, location);
  if (found && !(await openSource(found.uri, { selection: found.range, preserveFocus: !focus }))) {
    notify('warning', `${location.file} cannot be opened. It may have moved since the check.`);
  }
}

/** Undefined if the file is gone, or is a library's source that this machine does not have. */
export function openSource(
  uri: vscode.Uri,
  options: vscode.TextDocumentShowOptions,
): Thenable<vscode.TextEditor | undefined> {
  return vscode.window
    .showTextDocument(uri, { viewColumn: sourceColumn(), preview: true, ...options })
    .then(undefined, () => undefined);
}
