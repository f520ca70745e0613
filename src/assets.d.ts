// Tells TypeScript what an import of a file that is not code gives.

// The bundler inlines these files as text.
declare module '*.md' {
  const text: string;
  export default text;
}

declare module '*.sh' {
  const text: string;
  export default text;
}

// The build turns each preset, a TOML file, into a string of JSON.
declare module '*.toml' {
  const json: string;
  export default json;
}
