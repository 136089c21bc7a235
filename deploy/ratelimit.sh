#!/bin/sh
# /bin/ratelimit in the image, for Deployments of envoyproxy/ratelimit that name their command.
exec tiergate serve "$@"
