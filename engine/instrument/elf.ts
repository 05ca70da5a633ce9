// Reads and amends x86-64 ELF files, and lists the members of archives. Only what Witcher needs of either.
import path from 'node:path';

const MAGIC = Buffer.from('\x7fELF\x02\x01', 'latin1');
const [HEADER_SIZE, SECTION_SIZE, SYMBOL_SIZE, DYNAMIC_SIZE] = [64, 64, 24, 16];
const [ET_REL, SHN_LORESERVE, SHN_XINDEX, SHF_EXECINSTR, STT_FILE] = [1, 0xff00, 0xffff, 4, 4];
const [SHT_PROGBITS, SHT_SYMTAB, SHT_DYNAMIC, SHT_NOBITS, SHT_DYNSYM, SHT_GNU_VERNEED] = [1, 2, 6, 8, 11, 0x6ffffffe];

export const Dynamic = { NEEDED: 1, SONAME: 14, RPATH: 15, RUNPATH: 29, IGNORED: 0x6ffffdf8 };

interface Section {
  /** Where its header is. */
  at: number;
  type: number;
  link: number;
  data: Buffer;
}

function stringAt(table: Buffer, offset: number): string {
  return table.toString('utf8', offset, table.indexOf(0, offset));
}

export class Elf {
  private readonly sections: Section[] = [];
  private readonly names: Section;

  private constructor(readonly bytes: Buffer) {
    const table = this.word(40);
    const count = bytes.readUInt16LE(60) || this.word(table + 32);
    for (let at = table; at < table + count * SECTION_SIZE; at += SECTION_SIZE) {
      const [type, offset] = [bytes.readUInt32LE(at + 4), this.word(at + 24)];
      const data = bytes.subarray(offset, offset + (type === SHT_NOBITS ? 0 : this.word(at + 32)));
      this.sections.push({ at, type, link: bytes.readUInt32LE(at + 40), data });
    }
    const index = bytes.readUInt16LE(62);
    this.names = this.sections[index === SHN_XINDEX ? this.sections[0].link : index];
  }

  /** Undefined for any other file, and for one that is cut short. */
  static parse(bytes: Buffer): Elf | undefined {
    if (bytes.length < HEADER_SIZE || !bytes.subarray(0, MAGIC.length).equals(MAGIC)) return undefined;
    try {
      const elf = new Elf(bytes);
      return elf.names ? elf : undefined;
    } catch (error) {
      if (error instanceof RangeError) return undefined;
      throw error;
    }
  }

  get isObject(): boolean {
    return this.bytes.readUInt16LE(16) === ET_REL;
  }

  /** The contents of the sections of that name, joined. */
  text(name: string): string {
    const named = this.sections.filter(({ at }) => stringAt(this.names.data, this.bytes.readUInt32LE(at)) === name);
    return named.map(({ data }) => data.toString()).join('');
  }

  code(): Buffer[] {
    return this.sections.filter(({ at }) => this.word(at + 8) & SHF_EXECINSTR).map(({ data }) => data);
  }

  /** The names, without folders, of the sources that it was compiled from. */
  sourceNames(): string[] {
    return this.symbols((symbol) => (symbol[4] & 15) === STT_FILE).map((name) => path.basename(name));
  }

  undefinedSymbols(): string[] {
    return this.symbols((symbol) => symbol.readUInt16LE(6) === 0);
  }

  /** The strings of the dynamic entries with one of these tags. */
  dynamic(...tags: number[]): string[] {
    return this.dynamicEntries(tags).map(({ entry, strings }) => stringAt(strings, entry.readUInt32LE(8)));
  }

  /** Changes `bytes`, as does the next method. */
  retag(tags: number[], tag: number): void {
    for (const { entry } of this.dynamicEntries(tags)) entry.writeUInt32LE(tag);
  }

  /** Makes each chosen library that is needed by its path needed by its file name, which is the end of the same string. */
  dropLibraryFolders(isChosen: (name: string) => boolean): void {
    const shorten = (holder: Buffer, at: number, strings: Buffer): void => {
      const name = strings.subarray(holder.readUInt32LE(at), strings.indexOf(0, holder.readUInt32LE(at)));
      const start = name.lastIndexOf('/') + 1;
      if (isChosen(name.toString('utf8', start))) holder.writeUInt32LE(holder.readUInt32LE(at) + start, at);
    };
    for (const { entry, strings } of this.dynamicEntries([Dynamic.NEEDED])) shorten(entry, 8, strings);
    for (const { data, link } of this.sections.filter(({ type }) => type === SHT_GNU_VERNEED)) {
      for (let at = 0, step = 1; step > 0; at += step) {
        shorten(data, at + 4, this.sections[link].data);
        step = data.readUInt32LE(at + 12);
      }
    }
  }

  /** A copy with one more section, which is not loaded. It and new tables go at the end, so nothing else moves. */
  withSection(name: string, text: string): Buffer {
    const { bytes, sections, names } = this;
    const [contents, strings] = [Buffer.from(text), Buffer.concat([names.data, Buffer.from(`${name}\0`)])];
    const end = bytes.length + contents.length + strings.length;
    const table = Math.ceil(end / 8) * 8;
    const headers = bytes.subarray(sections[0].at, sections[0].at + sections.length * SECTION_SIZE);
    const copy = Buffer.concat([
      bytes,
      contents,
      strings,
      Buffer.alloc(table - end),
      headers,
      Buffer.alloc(SECTION_SIZE),
    ]);
    const put = (at: number, value: number): number => copy.writeBigUInt64LE(BigInt(value), at);
    const [namesAt, added] = [table + names.at - sections[0].at, table + headers.length];
    put(40, table);
    put(namesAt + 24, bytes.length + contents.length);
    put(namesAt + 32, strings.length);
    copy.writeUInt32LE(names.data.length, added);
    copy.writeUInt32LE(SHT_PROGBITS, added + 4);
    put(added + 24, bytes.length);
    put(added + 32, contents.length);
    put(added + 48, 1);
    const count = sections.length + 1;
    copy.writeUInt16LE(count < SHN_LORESERVE ? count : 0, 60);
    put(table + 32, count < SHN_LORESERVE ? 0 : count);
    return copy;
  }

  private word(at: number): number {
    return Number(this.bytes.readBigUInt64LE(at));
  }

  private entries(types: number[], size: number): { entry: Buffer; strings: Buffer }[] {
    return this.sections
      .filter(({ type }) => types.includes(type))
      .flatMap(({ data, link }) =>
        Array.from({ length: data.length / size }, (_, i) => ({
          entry: data.subarray(i * size, (i + 1) * size),
          strings: this.sections[link].data,
        })),
      );
  }

  private symbols(wanted: (symbol: Buffer) => boolean): string[] {
    const symbols = this.entries([SHT_SYMTAB, SHT_DYNSYM], SYMBOL_SIZE).filter(({ entry }) => wanted(entry));
    return symbols.map(({ entry, strings }) => stringAt(strings, entry.readUInt32LE(0))).filter(Boolean);
  }

  private dynamicEntries(tags: number[]): { entry: Buffer; strings: Buffer }[] {
    return this.entries([SHT_DYNAMIC], DYNAMIC_SIZE).filter(({ entry }) => tags.includes(entry.readUInt32LE(0)));
  }
}

const MEMBER_HEADER_SIZE = 60;

/** Undefined unless `bytes` is an archive that holds its members; a thin one only names them. */
export function archiveMembers(bytes: Buffer): { name: string; bytes: Buffer }[] | undefined {
  if (bytes.toString('latin1', 0, 8) !== '!<arch>\n') return undefined;
  const members = [];
  let longNames: Buffer = Buffer.alloc(0);
  for (let at = 8; at + MEMBER_HEADER_SIZE <= bytes.length;) {
    const field = bytes.toString('utf8', at, at + 16).trim();
    const size = parseInt(bytes.toString('latin1', at + 48, at + 58), 10);
    const data = bytes.subarray(at + MEMBER_HEADER_SIZE, at + MEMBER_HEADER_SIZE + size);
    const offset = Number(/^\/(\d+)$/.exec(field)?.[1]);
    const name = offset >= 0 ? longNames.toString('utf8', offset, longNames.indexOf('\n', offset)) : field;
    if (field === '//') longNames = data;
    else if (offset >= 0 || !field.startsWith('/')) members.push({ name: name.replace(/\/$/, ''), bytes: data });
    at += MEMBER_HEADER_SIZE + Math.max(size, 0) + (size % 2);
  }
  return members;
}
