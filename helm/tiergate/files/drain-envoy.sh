# Envoy exits at once on SIGTERM, so this runs first. Envoy's image has bash, but no HTTP client.
# Arguments: the admin port, and the seconds for which new connections may still arrive.
port=$1

admin() {
  exec 3<>"/dev/tcp/127.0.0.1/$port" || return
  printf '%s %s HTTP/1.1\r\nHost: admin\r\nContent-Length: 0\r\nConnection: close\r\n\r\n' "$1" "$2" >&3
  cat <&3
}

admin POST '/drain_listeners?graceful' >/dev/null
sleep "$2"
while [[ $(admin GET '/stats?filter=http.api.downstream_rq_active') =~ active:\ [1-9] ]]; do sleep 1; done
# The last request's settle is still on its way.
sleep 1
