# Copy this folder for each line, and put the line's site.toml, with any tables that it names, beside this file.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pipetwin-my-line
resources: [../base]
# components: [../pair]
configMapGenerator:
  - name: site
    files: [site.toml]  # and its tables
images:
  - { name: pipetwin, newName: registry.example.com/pipetwin, newTag: 0.1.0 }
