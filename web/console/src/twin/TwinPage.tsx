import { useCallback } from "preact/hooks";
import { get, remove } from "../api/routes";
import type { Twin } from "../api/types";
import { CAMERA, CameraCard } from "../camera/CameraCard";
import { WriteLog } from "../health/WriteLog";
import { HistoryCard } from "../history/HistoryCard";
import { Callout } from "../parts/Callout";
import { ConfirmButton } from "../parts/ConfirmButton";
import { PageTitle } from "../parts/PageTitle";
import { AlarmsCard } from "../problems/AlarmsCard";
import { useRepeat, useTask } from "../state/requests";
import { descriptors, refreshDescriptors, refreshSightings, sightings, useIsOwn } from "../state/site";
import { useStore } from "../state/store";
import { changes, refreshTwin, twins } from "../state/twins";
import { capital } from "../text/words";
import { AboutCard } from "./AboutCard";
import { ActionsCard } from "./ActionsCard";
import { EventsCard } from "./EventsCard";
import { descriptorsOf, isComputed, valuesOf } from "./facts";
import { FormulasCard } from "./FormulasCard";
import { JsonCard } from "./JsonCard";
import { SettingsCard } from "./SettingsCard";
import { TwinHeading } from "./TwinHeading";
import { ValueTiles } from "./ValueTiles";

/** The stream is silent about a reading that gives the same value, so ages come from asking. */
const READINGS_MS = 2000;
const DESCRIPTORS_MS = 15_000;
const SIGHTINGS_MS = 10_000;

export function TwinPage({ id }: { id: string }) {
  useStore(changes);
  const twin = twins.get(id);
  if (twin) return <Details twin={twin} />;
  return (
    <div class="empty">
      <PageTitle>No such twin</PageTitle>
      <p>
        The gateway has no twin <code>{id}</code>. This page shows it as soon as it has.
      </p>
      <a href="#/twins">Go to the peripherals</a>
    </div>
  );
}

function Details({ twin }: { twin: Twin }) {
  const { id } = twin;
  const known = useStore(descriptors);
  const isOwn = useIsOwn(twin);
  useRepeat(
    useCallback(() => get("/api/v1/twins/{id}", { path: { id } }).then(refreshTwin), [id]),
    READINGS_MS,
  );
  useRepeat(refreshDescriptors, DESCRIPTORS_MS);
  const [described, values] = [descriptorsOf(twin, known), valuesOf(twin, known)];
  const isWritable =
    twin.settings.length > 0 ||
    described.some(({ desired, actions }) => Object.keys({ ...desired, ...actions }).length);
  return (
    <div class="stack">
      <TwinHeading twin={twin} />
      {twin.status === "Offline" && <WhyOffline id={id} canForget={isOwn && twin.type === "Peripheral"} />}
      {twin.problems.map((problem) => (
        <Callout key={problem} tone="warn">
          {capital(problem)}
        </Callout>
      ))}
      <AlarmsCard twinId={id} />
      {CAMERA in twin.descriptors && <CameraCard twin={twin} />}
      <ValueTiles values={values.filter(({ key }) => key !== `${CAMERA} problem`)} />
      <div class="columns">
        <div class="stack">
          {isOwn && isComputed(twin) && <FormulasCard id={id} values={values} />}
          <SettingsCard twin={twin} descriptors={described} />
          <ActionsCard twin={twin} descriptors={described} />
        </div>
        <div class="stack">
          <HistoryCard twin={twin} values={values} />
          <EventsCard id={id} descriptors={described} />
          {twin.device !== null && isWritable && <WriteLog twinId={id} />}
          <AboutCard twin={twin} />
          <JsonCard twin={twin} />
        </div>
      </div>
    </div>
  );
}

function WhyOffline({ id, canForget }: { id: string; canForget: boolean }) {
  useRepeat(refreshSightings, SIGHTINGS_MS);
  const why = useStore(sightings)?.find(({ twin }) => twin === id)?.problem;
  const forgetting = useTask();

  return (
    <Callout tone="warn">
      <div class="stack tight">
        <p>
          {why ? `It is offline (${why}).` : "It is offline."} Its values are the last ones known, and settings wait for
          its return.
        </p>
        {canForget && (
          <ConfirmButton
            label="It is gone for good"
            question="Forget this twin, with its overrides and alarms? It comes back if the device answers again."
            isBusy={forgetting.busy}
            onConfirm={() => forgetting.start(() => remove("/api/v1/twins/{id}", { path: { id } }))}
          />
        )}
        {forgetting.error && <p class="error">{capital(forgetting.error)}</p>}
      </div>
    </Callout>
  );
}
