import { asObject, own } from "../api/json";
import type { Descriptor, Twin } from "../api/types";
import { Card } from "../parts/Card";
import { useIsOwn, useIsReadOnly } from "../state/site";
import { desire } from "./desire";
import { has, labelOf } from "./facts";
import { RuleSetting, SettingForm, type SettingProps } from "./SettingForm";

export function SettingsCard({ twin, descriptors }: { twin: Twin; descriptors: Descriptor[] }) {
  const isReadOnly = useIsReadOnly();
  // Those of another gateway's twin are known only there.
  const hasLayers = useIsOwn(twin) && twin.rule !== null;
  const { desired, reported } = twin.properties;
  // It reports what is desired of it, which is no news.
  const isVirtual = twin.rule !== null && twin.device === null;
  const forms = descriptors.flatMap((descriptor) =>
    Object.entries(descriptor.desired)
      .filter(([name]) => has(twin, "writable", name))
      .map(([name, schema]): SettingProps & { key: string } => ({
        key: `${descriptor.name} ${name}`,
        label: labelOf(twin, name, schema),
        schema,
        desired: own(asObject(desired[descriptor.name]), name),
        reported: isVirtual ? undefined : own(asObject(reported[descriptor.name]), name),
        // A rule may write a key twice; the last step is the one that stays.
        setting: twin.settings.findLast(({ key }) => key === name),
        point: hasLayers ? { id: twin.id, name } : undefined,
        canEnd: twin.rule !== null,
        rule: twin.rule ?? undefined,
        onSave: (value, term) => desire(twin.id, { [descriptor.name]: { [name]: value } }, term),
      })),
  );
  if (twin.type !== "Peripheral") {
    forms.push({
      key: "settings",
      label: "App settings",
      schema: { type: "object", description: "These are merged over the settings in the site's file." },
      desired: desired.settings ?? {},
      onSave: (settings) => desire(twin.id, { settings }),
    });
  }
  const steps = twin.settings.filter((step) => !forms.some(({ setting }) => setting === step));
  if (!forms.length && !steps.length) return null;
  return (
    <Card title="Settings" tools={isReadOnly && <span class="muted">This token only reads</span>}>
      <div class="divided">
        {forms.map(({ key, ...form }) => (
          <SettingForm key={key} {...form} />
        ))}
        {steps.map((step, index) => (
          <RuleSetting key={index} label={labelOf(twin, step.key)} setting={step} />
        ))}
      </div>
    </Card>
  );
}
