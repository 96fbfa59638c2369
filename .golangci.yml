version: "2"

run:
  build-tags: [amneziawg]

linters:
  default: standard
  enable:
    - depguard
    - errorlint
    - exhaustive
    - forbidigo
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
        - (io.Closer).Close
    exhaustive:
      default-signifies-exhaustive: true
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^any$
          msg: use a precise type
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      rules:
        dsl:
          files: ["**/dsl/**", "!$test"]
          list-mode: lax
          allow: [autotam/dsl]
          deny:
            - {pkg: autotam, desc: dsl imports no other folder}
        translator:
          files: ["**/translator/**", "!$test"]
          list-mode: lax
          allow: [autotam/translator, autotam/dsl, autotam/symex]
          deny:
            - {pkg: autotam, desc: translator imports dsl and symex only}
        symex:
          files: ["**/symex/**", "!$test"]
          list-mode: lax
          allow: [autotam/symex, autotam/dsl]
          deny:
            - {pkg: autotam, desc: symex imports dsl only}
        tun:
          files: ["**/tun/**", "!$test"]
          list-mode: lax
          allow: [autotam/tun]
          deny:
            - {pkg: autotam, desc: tun imports no other folder}
        protocols:
          files: ["**/protocols/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: autotam, desc: protocols imports no other folder}
        daemon:
          files: ["**/daemon/**", "!$test"]
          list-mode: lax
          allow: [autotam/daemon, autotam/dsl, autotam/internal, autotam/tun$, autotam/tun/]
          deny:
            - {pkg: autotam, desc: "daemon imports dsl, internal and tun only"}
        no-cryptography:
          files:
            - "**/daemon/**"
            - "**/tun/**"
            - "**/tunnel/**"
            - "**/cmd/autotamd/**"
            - "**/internal/{admission,clock,config,datapath,dispatch,drop,egress,engine,pump,resolve,roles,shard,status}/**"
            - "!$test"
          list-mode: lax
          allow: [crypto/rand, crypto/subtle]
          deny:
            - {pkg: crypto, desc: cryptography belongs in the roles}
            - {pkg: golang.org/x/crypto, desc: cryptography belongs in the roles}
        wireguard-go:
          files: ["$all", "!$test", "!**/test/**", "!**/tunnel/**", "!**/internal/pump/**", "!**/internal/wgpeer/**"]
          list-mode: lax
          deny:
            - {pkg: golang.zx2c4.com/wireguard, desc: only the library links wireguard-go's devices}
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
