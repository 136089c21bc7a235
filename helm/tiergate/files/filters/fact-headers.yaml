# Written by "npm run generate". Do not edit.
user: "x-user-id"
key: "x-key-id"
tier: "x-tier"
endpoint: "x-endpoint"
model: "x-model"
modality: "x-modality"
pool: "x-pool"
tokens: "x-tokens"
