import { Card } from "../parts/Card";
import { Disclosure } from "../parts/Disclosure";
import type { Value } from "./facts";
import { Why } from "./Why";

/** How a computed twin comes by its values. */
export function FormulasCard({ id, values }: { id: string; values: Value[] }) {
  return (
    <Card title="Formulas">
      <div class="divided">
        {values.map(({ key, name, title }) => (
          <Disclosure key={key} summary={title} startsOpen={values.length === 1}>
            <Why id={id} name={name} />
          </Disclosure>
        ))}
      </div>
    </Card>
  );
}
