# The application at 127.0.0.1:3000, opened to operators at https://support.example.com by the Glassgate at 127.0.0.1:8080.
# Let only Traefik read this file, and put in the secret that this prints:
#   glassgate application add storefront --entry-url https://support.example.com/glassgate/enter
# Then run
#   traefik --entryPoints.websecure.address=:443 --providers.file.filename=traefik.yml
# The application must believe X-Glassgate-* headers only from this proxy.

http:
  routers:
    # Glassgate trades the code for a cookie. The longer rule wins.
    storefront-enter:
      rule: Host(`support.example.com`) && Path(`/glassgate/enter`)
      entryPoints: [websecure]
      tls: {}
      middlewares: [storefront-sign-in, storefront-enter]
      service: glassgate
      # Traefik's access log has the query, which may hold a one-time code or personal data.
      observability:
        accessLogs: false
    storefront:
      rule: Host(`support.example.com`)
      entryPoints: [websecure]
      tls: {}
      middlewares: [storefront-sign-in, storefront-check, storefront-clean]
      service: storefront
      observability:
        accessLogs: false

  middlewares:
    storefront-sign-in:
      headers:
        customRequestHeaders:
          X-Glassgate-Application: storefront
          X-Glassgate-Secret: REPLACE_WITH_THE_SECRET
    storefront-enter:
      replacePath:
        path: /forward-auth/enter
    # Only a 2xx lets the request pass, so an outage of Glassgate closes the application.
    # There is no authRequestHeaders: Glassgate looks for its cookie, a WebSocket and a method override.
    storefront-check:
      forwardAuth:
        address: http://127.0.0.1:8080/forward-auth
        # Traefik then sets X-Forwarded-Method and X-Forwarded-Uri itself.
        trustForwardHeader: false
        # Traefik drops the request's headers that match, and then copies Glassgate's. The second half drops
        # names such as X_Glassgate_User, which many frameworks take for the one with hyphens.
        authResponseHeadersRegex: (?i)^x-glassgate-|[^a-z0-9-]
        maxResponseBodySize: 65536
    # An empty value removes a header. What goes through a WebSocket would not be recorded.
    storefront-clean:
      headers:
        customRequestHeaders:
          X-Glassgate-Secret: ""
          Upgrade: ""

  services:
    glassgate:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8080
    storefront:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000

tls:
  certificates:
    - certFile: /etc/glassgate/tls/cert.pem
      keyFile: /etc/glassgate/tls/key.pem
