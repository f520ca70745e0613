// Preloaded, so that the server takes the paths that it takes on a Mac.
Object.defineProperty(process, 'platform', { value: 'darwin' });
