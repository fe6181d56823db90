// Starts Swagger UI on the server's own schema, with the dashboard's token if the tab has one.

import { get, secret } from "../lib/api.js";

document.documentElement.classList.toggle("dark-mode", matchMedia("(prefers-color-scheme: dark)").matches);

/**
 * Has the example jobs name a cohort that this server has, so that they can be tried as they are.
 * @param {any} schema
 */
async function useStoredCohort(schema) {
  const cohort = (await get("ui/caller")) && (await get("v1/cohorts?limit=1")).items[0];
  if (!cohort) return;
  for (const path of ["/v1/jobs", "/v1/jobs/estimate"]) {
    schema.paths[path].post.requestBody.content["application/json"].example.cohort = cohort.name;
  }
}

/** @param {{headers: Record<string, string>}} request */
function addToken(request) {
  if (secret()) request.headers.Authorization ??= `Bearer ${secret()}`;
  return request;
}

const schema = await get("openapi.json");
// The page is of use even while the store cannot be asked.
await useStoredCohort(schema).catch(() => {});

Reflect.get(
  window,
  "SwaggerUIBundle",
)({
  spec: schema,
  dom_id: "main",
  deepLinking: true,
  docExpansion: "none",
  requestInterceptor: addToken,
  // The curl line would otherwise show the token.
  showMutatedRequest: false,
  // Colouring a reply of 100 kB takes it half a minute.
  syntaxHighlight: { activated: false },
  // By default it would send the schema's address to an outside validator.
  validatorUrl: null,
});
