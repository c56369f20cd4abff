import express from 'express';
import { api } from './common.js';

export default () => express().get('/api', api);
