// The page of a fault campaign.
import type { FaultsResult } from '../faults.ts';
import type { Report } from './reporting.ts';

export async function reportFaults(report: Report | undefined, result: FaultsResult): Promise<void> {
  const { models } = result;
  await report?.write(
    models.length > 1 ? `${models.length} models under faults` : models[0].model,
    (show) => [
      show.campaignHeadline(result),
      show.accuracyByRate(result),
      show.accuracyByChip(result),
      show.sensitivity(result),
    ],
  );
}
