# One replica. For two, use the component ../pair, which gives each its name.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pipetwin
spec:
  serviceName: pipetwin
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: pipetwin }
  template:
    metadata:
      labels: { app.kubernetes.io/name: pipetwin }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: pipetwin
          image: pipetwin
          args: [run, /site/site.toml, --listen, "0.0.0.0:8080"]
          envFrom:
            # PIPETWIN_DATABASE_URL, PGPASSWORD and the site's other secrets.
            - secretRef: { name: pipetwin, optional: true }
          ports:
            - { name: http, containerPort: 8080 }
          # The probe works with TLS on or off. The first start compiles the wave kernel.
          startupProbe:
            exec: { command: [python, /opt/pipetwin/probe.py] }
            periodSeconds: 5
            timeoutSeconds: 10
            failureThreshold: 60
          readinessProbe:
            exec: { command: [python, /opt/pipetwin/probe.py] }
            timeoutSeconds: 10
          # /readyz fails when the engine stalls, and not when a PLC or the database is down.
          livenessProbe:
            exec: { command: [python, /opt/pipetwin/probe.py] }
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: site, mountPath: /site, readOnly: true }
            - { name: keys, mountPath: /keys, readOnly: true }
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: site
          configMap: { name: site }
        # OPC UA and TLS keys, which the site file names as /keys/NAME.
        - name: keys
          secret: { secretName: pipetwin-keys, optional: true, defaultMode: 0440 }
        - name: tmp
          emptyDir: { sizeLimit: 256Mi }
  volumeClaimTemplates:
    # Block storage, not NFS: SQLite's locks and shared memory need a local file system.
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 12Gi }
