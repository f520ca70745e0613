import iconv from 'iconv-lite';
import { type Codec, utf8 } from './codec.ts';

// Decodes output in a Windows code page, such as 850 or 932. Only Windows loads this file and its
// library. An unknown code page is read as UTF-8.

export function legacyCodec(codePage: string): Codec {
  const name = `cp${codePage}`;
  if (!iconv.encodingExists(name)) return utf8;
  return {
    decode: (bytes) => iconv.decode(bytes, name),
    encode: (text) => iconv.encode(text, name),
    // In a double-byte page, a character's boundaries cannot be told from the middle of the text.
    wholeCharacters: (bytes, offset) => ({ from: offset, to: offset + bytes.length }),
  };
}
