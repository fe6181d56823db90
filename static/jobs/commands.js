// Writes a job as the commands that would submit it.

import { absolute, session } from "../lib/api.js";
import { givenSettings } from "../lib/format.js";
import { NEXT_LINE, quoted, snippet, tokenSnippet } from "../lib/terminal.js";
import { requestJson } from "./draft.js";
import { kindOf } from "./list.js";

/** @param {JobRequest} request */
function commandLine(request) {
  const { kind, cohort, output, labels = {}, ...settings } = request;
  const flags = givenSettings(settings).map(([key, value]) => {
    const flag = quoted(`--${key.replaceAll("_", "-")}`);
    return value === true ? flag : `${flag} ${quoted(value)}`;
  });
  const file = `-o ${output ?? "result"}.vcf.gz`;
  return [
    `haploom ${kind} ${cohort ?? ""}`.trim(),
    ...flags,
    ...Object.entries(labels).map((label) => `--label ${quoted(label.join(":"))}`),
    `--server ${quoted(absolute(".").replace(/\/$/, ""))}`,
    "--stored",
    ...(output ? [`--name ${output}`] : []),
    kindOf(request).writes_records ? file : `--report ${cohort ?? settings.reads}-${kind}.html`,
  ].join(NEXT_LINE);
}

/** @param {JobRequest} request Its names must be valid ones, which a shell takes as they are. */
export function commands(request) {
  const token = session.caller?.token ? `${NEXT_LINE}-H "Authorization: Bearer $HAPLOOM_TOKEN"` : "";
  return [
    tokenSnippet(),
    snippet("Command line", commandLine(request)),
    snippet("curl", `curl ${quoted(absolute("v1/jobs"))}${token} -d ${quoted(requestJson(request))}`),
  ];
}
