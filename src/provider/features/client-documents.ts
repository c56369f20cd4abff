/** Client ID Metadata Documents. The authority does all but announce them (§8 of the draft). */
import type { Feature } from '../feature.js';

export const clientDocuments: Feature = {
  isOn: (options) => Boolean(options.clientDocuments),
  metadata: () => ({ client_id_metadata_document_supported: true }),
};
