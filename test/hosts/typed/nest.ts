import 'reflect-metadata';
import { All, Controller, Module, Req, type MiddlewareConsumer, type NestModule } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import type { NextFunction, Request, Response } from 'express';
import { issuer, port, provider, userIn } from './common.js';

@Controller('api')
class NotesController {
  @All()
  list(@Req() req: Request) {
    return { user: { id: req.authInfo?.userId }, body: req.body };
  }
}

@Module({ controllers: [NotesController] })
class AppModule implements NestModule {
  configure(consumer: MiddlewareConsumer) {
    consumer.apply(provider.protect({ scope: 'read' })).forRoutes(NotesController);
  }
}

const app = await NestFactory.create<NestExpressApplication>(AppModule, { logger: ['error'] });
app.useBodyParser('text');
app.use((req: Request, _res: Response, next: NextFunction) => {
  Object.assign(req, { user: userIn(req.headers.cookie) });
  next();
});
app.use(provider.middleware);
await app.listen(port, '127.0.0.1');
console.log(issuer);
