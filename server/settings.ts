// Reads the editor's settings for a folder.
import * as z from 'zod';
import { DEFAULT_SETTINGS, SETTINGS_SECTION, type Settings } from './protocol';
import type { Workspace } from './workspace';

const level = z.enum(['off', 'hint', 'information', 'warning']);

const SCHEMAS: { [Name in keyof Settings]: z.ZodType<Settings[Name]> } = {
  checkOnSave: z.boolean(),
  benignViolations: level,
  unreachedStores: level,
  waste: level,
  codeLens: z.boolean(),
  compiler: z.string(),
  jobs: z.int().min(0),
};

/** A wrong value is named in the log and replaced by the default. */
export async function readSettings(workspace: Workspace, folderUri: string): Promise<Settings> {
  const { connection, capabilities, pushedSettings } = workspace;
  const section: unknown = capabilities.workspace?.configuration
    ? await connection.workspace.getConfiguration({ scopeUri: folderUri, section: SETTINGS_SECTION })
    : pushedSettings;
  const given = z.record(z.string(), z.unknown()).catch({}).parse(section);

  const settings = { ...DEFAULT_SETTINGS };
  for (const [name, schema] of Object.entries(SCHEMAS)) {
    if (given[name] === undefined) continue;
    const { success, data, error } = schema.safeParse(given[name]);
    if (success) Object.assign(settings, { [name]: data });
    else connection.console.warn(`The setting ${SETTINGS_SECTION}.${name} is ignored. ${error.issues[0].message}.`);
  }
  return settings;
}
