# xaxa beside each replica of an application, which connects to 127.0.0.1:6433.
# It needs Kubernetes 1.29 or later, and the Secret that docs/deployment.md creates.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  replicas: 3
  selector:
    matchLabels: { app: app }
  template:
    metadata:
      labels: { app: app, xaxa: sidecar } # By the second, the alert XaxaDown knows a pod that never answered.
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9433"
    spec:
      terminationGracePeriodSeconds: 60
      enableServiceLinks: false # A Service named xaxa would otherwise set XAXA_* variables.
      initContainers:
        - name: xaxa
          image: example.com/xaxa:0.1.0
          restartPolicy: Always # It starts before the application, and stops after it.
          env:
            - { name: XAXA_UPSTREAM, value: "postgres:5432" }
            - { name: XAXA_UPSTREAM_NAME, value: main }
            - { name: XAXA_LISTEN, value: "127.0.0.1:6433" }
            - { name: XAXA_STATE_DIR, value: /var/lib/xaxa/state } # The volume itself is root's.
            - { name: XAXA_LOG_FORMAT, value: json }
            - name: XAXA_STORE
              valueFrom:
                secretKeyRef: { name: xaxa-store, key: url }
          ports:
            - { name: xaxa-http, containerPort: 9433 }
          # Not /readyz: that would take every replica out of service while PostgreSQL is down.
          startupProbe:
            httpGet: { path: /healthz, port: 9433 }
            periodSeconds: 1
            failureThreshold: 30
          livenessProbe:
            httpGet: { path: /healthz, port: 9433 }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: xaxa-state, mountPath: /var/lib/xaxa }
      containers:
        - name: app
          image: example.com/app:1.0
          env:
            - { name: PGHOST, value: 127.0.0.1 }
            - { name: PGPORT, value: "6433" }
      volumes:
        - name: xaxa-state # A new pod fills it from the shared store.
          emptyDir: {}
