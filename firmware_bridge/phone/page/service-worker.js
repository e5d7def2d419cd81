// Keeps one whole release of the page for use offline. `phone-page` defines RELEASE above.
const PREFIX = `seizure-advisor ${self.registration.scope} `;
const CACHE = PREFIX + RELEASE.version;

self.addEventListener("install", (event) => {
  const requests = RELEASE.files.map((file) => new Request(file, { cache: "reload" }));
  event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll(requests)));
});

self.addEventListener("activate", (event) => {
  const stale = (name) => name.startsWith(PREFIX) && name !== CACHE;
  event.waitUntil(
    caches.keys().then((names) => Promise.all(names.filter(stale).map((n) => caches.delete(n)))),
  );
});

self.addEventListener("fetch", (event) => {
  const kept = caches.match(event.request, { cacheName: CACHE, ignoreSearch: true });
  event.respondWith(kept.then((response) => response ?? fetch(event.request)));
});
