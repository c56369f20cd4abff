// The API that other apps want to use.
export const scopes = { read: 'Read your notes', write: 'Add to your notes' };

const notes = [
  { owner: '1', text: 'Water the tomatoes' },
  { owner: '1', text: 'Book the train for Friday' },
];

export function listNotes(req, res) {
  res.json(notes.filter(({ owner }) => owner === req.user.id).map(({ text }) => ({ text })));
}

export function addNote(req, res) {
  const text = req.body?.text;
  if (typeof text !== 'string' || !text) return res.status(400).json({ error: 'Send JSON with a "text".' });
  notes.push({ owner: req.user.id, text });
  res.status(201).json({ text });
}
