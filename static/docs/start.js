// Starts Swagger UI on the server's own schema.

document.documentElement.classList.toggle("dark-mode", matchMedia("(prefers-color-scheme: dark)").matches);

Reflect.get(
  window,
  "SwaggerUIBundle",
)({
  url: "openapi.json",
  dom_id: "main",
  deepLinking: true,
  docExpansion: "none",
  // By default it would send the schema's address to an outside validator.
  validatorUrl: null,
});
