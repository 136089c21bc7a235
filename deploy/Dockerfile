# From the repository's root: docker build -f deploy/Dockerfile -t tiergate .
FROM node:24-bookworm-slim AS build
WORKDIR /build
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts/build.mjs scripts/bundle-command.mjs scripts/bundle-console.mjs scripts/
COPY src src
RUN npm run build \
  && mkdir bin \
  && ln -s ../dist/cli/main.js bin/tiergate

FROM node:24-bookworm-slim
LABEL org.opencontainers.image.title="tiergate" \
  org.opencontainers.image.licenses="Apache-2.0"
WORKDIR /app
COPY --from=build /build/bin bin
COPY package.json policy.schema.json LICENSE ./
COPY deploy/ratelimit.sh /bin/ratelimit
COPY proto proto
COPY examples examples
COPY --from=build /build/dist dist
# With an arena for each thread, glibc keeps up to 30 MB that V8's compilers have freed.
ENV NODE_ENV=production \
  MALLOC_ARENA_MAX=1 \
  PATH=/app/bin:$PATH \
  TIERGATE_POLICY=/etc/tiergate/policy/policy.yaml \
  TIERGATE_GRPC=0.0.0.0:8081 \
  TIERGATE_HTTP=0.0.0.0:8080
# A number, so that Kubernetes can verify runAsNonRoot.
USER 65532:65532
EXPOSE 8080 8081
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["serve"]
