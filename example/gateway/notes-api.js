// A separate API that knows no OAuth. Nothing but the gateway may be able to reach it.
import express from 'express';

export function createNotesApi() {
  const notes = [{ owner: 'demo', text: 'Water the tomatoes' }];
  const ownerOf = (req) => req.get('x-auth-user') ?? `client ${req.get('x-auth-client')}`;

  return express()
    .get('/api/status', (req, res) => res.json({ ok: true }))
    .get('/api/notes', (req, res) =>
      res.json({ owner: ownerOf(req), notes: notes.filter((note) => note.owner === ownerOf(req)) }),
    )
    .post('/api/notes', express.text({ type: '*/*' }), (req, res) => {
      notes.push({ owner: ownerOf(req), text: req.body ?? '' });
      res.status(201).json(notes.at(-1));
    });
}
