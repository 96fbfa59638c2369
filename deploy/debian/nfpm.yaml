# Run by `make deb`, which lays the files out under dist/root.
name: autotam
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: net
priority: optional
maintainer: AutoTam maintainers
description: |
  WireGuard-compatible VPN that runs its proved protocol files
  autotamd carries traffic by running the same role files that autotam-tamarin
  proves and autotam-symex explores. It reads wg-quick configuration files and
  is controlled with wg. autotam-proxy runs the same tunnel without root.
recommends:
  - wireguard-tools
contents:
  - {src: dist/root, dst: /, type: tree}
  - {dst: /etc/wireguard, type: dir, file_info: {mode: 0700}}
scripts:
  postinstall: deploy/debian/postinst
  preremove: deploy/debian/prerm
  postremove: deploy/debian/postrm
