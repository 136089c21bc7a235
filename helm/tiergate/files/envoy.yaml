# Written by "npm run generate". Do not edit.
static_resources:
  listeners:
    - name: "api"
      address:
        socket_address:
          address: "0.0.0.0"
          port_value: 10000
      filter_chains:
        - filters:
            - name: "envoy.filters.network.http_connection_manager"
              typed_config:
                "@type": "type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager"
                stat_prefix: "api"
                use_remote_address: true
                normalize_path: true
                merge_slashes: true
                request_headers_timeout: "60s"
                upgrade_configs:
                  - upgrade_type: "websocket"
                route_config:
                  virtual_hosts:
                    - name: "api"
                      domains:
                        - "*"
                      routes:
                        - match:
                            prefix: "/"
                          route:
                            cluster: "upstream"
                            timeout: "0s"
                http_filters:
                  - name: "envoy.filters.http.router"
                    typed_config:
                      "@type": "type.googleapis.com/envoy.extensions.filters.http.router.v3.Router"
  clusters:
    - name: "upstream"
      type: "STATIC"
      connect_timeout: "5s"
      load_assignment:
        cluster_name: "upstream"
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: "127.0.0.1"
                      port_value: 8000
      circuit_breakers:
        thresholds:
          - max_connections: 1000000
            max_pending_requests: 1000000
            max_requests: 1000000
            max_retries: 1000000
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": "type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions"
          explicit_http_config:
            http_protocol_options:
              enable_trailers: true
    - name: "tiergate_admit"
      type: "STATIC"
      connect_timeout: "5s"
      load_assignment:
        cluster_name: "tiergate_admit"
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: "127.0.0.1"
                      port_value: 8081
      circuit_breakers:
        thresholds:
          - max_connections: 1000000
            max_pending_requests: 1000000
            max_requests: 1000000
            max_retries: 1000000
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": "type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions"
          common_http_protocol_options:
            max_connection_duration: "25s"
          explicit_http_config:
            http2_protocol_options:
              connection_keepalive:
                interval: "5s"
                timeout: "10s"
      health_checks:
        - grpc_health_check:
            service_name: ""
            authority: "tiergate"
          timeout: "3s"
          interval: "1s"
          no_traffic_interval: "1s"
          healthy_threshold: 1
          unhealthy_threshold: 2
      common_lb_config:
        healthy_panic_threshold:
          value: 1
        update_merge_window: "0s"
      ignore_health_on_host_removal: true
    - name: "tiergate_settle"
      type: "STATIC"
      connect_timeout: "5s"
      load_assignment:
        cluster_name: "tiergate_settle"
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: "127.0.0.1"
                      port_value: 8081
      circuit_breakers:
        thresholds:
          - max_connections: 1000000
            max_pending_requests: 1000000
            max_requests: 1000000
            max_retries: 1000000
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": "type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions"
          common_http_protocol_options:
            max_connection_duration: "25s"
          explicit_http_config:
            http2_protocol_options:
              connection_keepalive:
                interval: "5s"
                timeout: "10s"
      health_checks:
        - grpc_health_check:
            service_name: ""
            authority: "tiergate"
          timeout: "3s"
          interval: "1s"
          no_traffic_interval: "1s"
          healthy_threshold: 1
          unhealthy_threshold: 2
      common_lb_config:
        healthy_panic_threshold:
          value: 1
        update_merge_window: "0s"
      ignore_health_on_host_removal: true
