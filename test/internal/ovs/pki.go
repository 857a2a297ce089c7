package ovs

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// Identity names the PEM files of one end of a TLS connection.
type Identity struct {
	Key, Certificate string
	PeerCA           string // the authority that signs the other end's certificate
}

// NewPKI makes a new pair of authorities with ovs-pki, and an identity under each.
func NewPKI(t testing.TB) (controller, switches Identity) {
	t.Helper()
	dir := t.TempDir()
	pki := func(args ...string) {
		cmd := exec.Command(testenv.Path(t, "ovs-pki"), append([]string{"--batch", "--dir=" + filepath.Join(dir, "pki"), "--log=" + filepath.Join(dir, "log")}, args...)...)
		cmd.Dir = dir
		proc.Output(t, cmd)
	}
	identity := func(kind, peer string) Identity {
		pki("req+sign", kind, kind)
		return Identity{
			Key: filepath.Join(dir, kind+"-privkey.pem"), Certificate: filepath.Join(dir, kind+"-cert.pem"),
			PeerCA: filepath.Join(dir, "pki", peer+"ca", "cacert.pem"),
		}
	}
	pki("init")
	return identity("controller", "switch"), identity("switch", "controller")
}

// SetSSL gives the bridges their identity for "ssl:" controllers.
func (s *Server) SetSSL(id Identity) {
	s.t.Helper()
	s.Vsctl("set-ssl", id.Key, id.Certificate, id.PeerCA)
}
