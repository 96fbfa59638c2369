package tunnel

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"

	"go.uber.org/zap"

	"autotam/dsl/param"
	"autotam/internal/config"
	"autotam/internal/engine"
	"autotam/internal/roles"
	"autotam/tun/netconf"
)

// A Config says what tunnel to run. Only PrivateKey is needed, and for [Open] an address.
type Config struct {
	PrivateKey Key
	ListenPort uint16 // 0 for any
	Peers      []Peer

	// These are for the network stack of [Open]. [Start] leaves them to the caller.
	Addresses []netip.Addr
	DNS       []netip.Addr // servers inside the tunnel
	Search    []string     // domains that complete a name without a dot
	MTU       int          // 1420 if zero

	// Roles names the role files to run in place of WireGuard's, as `autotamd -role` does.
	Roles []string
	// RoleFS, if not nil, holds those files, in a folder that may also have their proof record.
	RoleFS fs.FS
	// Parameters sets those of the roles, by name, as a file's [Interface] does. Without Roles, they
	// select the embedded protocol that declares them.
	Parameters map[string]string
	// RequireProof refuses roles for which no record verifies the WireGuard lemmas.
	RequireProof bool

	// Socket, if not nil, is used in place of ListenPort. Its addresses must be *net.UDPAddr. On
	// Linux, the socket that the tunnel opens by itself is faster.
	Socket net.PacketConn
	// Logger may be nil.
	Logger *zap.Logger

	// Warnings holds a line for each doubt about the file that was read, and for each of its keys that has no effect.
	Warnings []string
}

// LoadConfig reads a file in the format of wg-quick. An error has a line for each problem, which
// begins with the file and the line. Hooks are never run.
func LoadConfig(path string) (*Config, error) {
	data, info, err := config.Read(path)
	if err != nil {
		return nil, err
	}
	defer clear(data)
	c, err := ParseConfig(path, data)
	if err == nil && c.PrivateKey != (Key{}) && config.IsPublic(info) {
		c.Warnings = append(c.Warnings, config.ExposedKey(path).Warning())
	}
	return c, err
}

// ParseConfig is LoadConfig for a file's bytes. name is used in messages.
func ParseConfig(name string, data []byte) (*Config, error) { return ParseConfigFor(name, data, nil) }

// ParseConfigFor is ParseConfig for a tunnel with the given RoleFS and Roles, whose parameters the file may set.
func ParseConfigFor(name string, data []byte, roleFS fs.FS, roleFiles ...string) (*Config, error) {
	c := &Config{RoleFS: roleFS, Roles: roleFiles}
	loaded, err := c.loadRoles()
	if err != nil {
		return nil, err
	}
	file, err := config.Parse(name, data, loaded.ParameterNames)
	if file != nil {
		err = errors.Join(c.setParameters(loaded, file.Parameters), err)
	}
	if err != nil {
		return nil, err
	}
	c.PrivateKey = Key(file.PrivateKey)
	c.ListenPort = file.ListenPort
	c.DNS = file.DNS.Servers
	c.Search = file.DNS.Search
	c.MTU = file.MTU
	for _, prefix := range file.Addresses {
		c.Addresses = append(c.Addresses, prefix.Addr())
	}
	for i := range file.Peers {
		c.Peers = append(c.Peers, peerOf(&file.Peers[i]))
	}
	for _, problem := range file.Warnings {
		c.Warnings = append(c.Warnings, problem.Warning())
	}
	c.warnOfHostSettings(name, file)
	return c, nil
}

// setParameters checks a file's settings now, while their lines are known.
func (c *Config) setParameters(loaded roles.Loaded, settings []param.Setting) error {
	if len(settings) == 0 {
		return nil
	}
	setup, err := loaded.Setup(settings, false)
	if err != nil {
		return err
	}
	c.Parameters = map[string]string{}
	for _, s := range setup.Settings {
		c.Parameters[s.Name] = s.Text
	}
	return nil
}

func (c *Config) warnOfHostSettings(name string, file *config.File) {
	for _, hook := range file.Hooks {
		problem := config.Problem{File: name, Line: hook.Line, Message: fmt.Sprintf("%s is not run: hooks never are, since the host's network is left alone", hook.Phase)}
		c.Warnings = append(c.Warnings, problem.Warning())
	}
	ignore := func(key string, given bool) {
		if given {
			c.Warnings = append(c.Warnings, fmt.Sprintf("%s: warning: %s has no effect here", name, key))
		}
	}
	ignore("FwMark", file.FwMark != 0)
	ignore("Table", file.Table != netconf.TableAuto && file.Table != netconf.TableOff)
	ignore("SaveConfig", file.SaveConfig)
}

// check returns the roles, if those are valid, even with an error.
func (c *Config) check() (*roles.Setup, error) {
	var setup *roles.Setup
	loaded, err := c.loadRoles()
	if err == nil {
		setup, err = loaded.Setup(roles.Settings(c.Parameters), c.RequireProof)
	}
	errs := []error{err}
	if c.PrivateKey == (Key{}) {
		errs = append(errs, errors.New("there is no PrivateKey"))
	}
	if len(c.Peers) > engine.MaxPeers {
		errs = append(errs, engine.ErrTooManyPeers)
	}
	_, err = checkPeers(c.Peers)
	return setup, errors.Join(append(errs, err)...)
}

func (c *Config) loadRoles() (roles.Loaded, error) {
	if c.RoleFS != nil {
		return roles.LoadFS(c.RoleFS, c.Roles)
	}
	return roles.Load(c.Roles)
}

// Check refuses what [Open] would, but for a port that is taken. It returns the verdict on the roles' proof.
func (c *Config) Check() (proof string, err error) {
	setup, err := c.check()
	if setup != nil {
		proof = setup.Status.Proof
	}
	return proof, errors.Join(err, c.checkStack())
}

func (c *Config) closeSocket() {
	if c.Socket != nil {
		_ = c.Socket.Close()
	}
}
