package controller

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/cutover-sdn/cutover/controller/internal/remote"
)

// The ports of targets that name none.
const (
	openFlowPort = 6653
	ovsdbPort    = 6640
)

const maxHistorySize = min(1<<20, math.MaxInt>>20)

// Options set up a controller. Only Inbox and State must be given.
type Options struct {
	Inbox string // the folder that targets are dropped into; made if missing, never written
	State string // the folder for the journal and the reports; made if missing

	Listen string // where switches connect; 127.0.0.1:6653 by default
	// Connect lists switches that the controller dials: unix:PATH, which may be a glob,
	// tcp:HOST:PORT or ssl:HOST:PORT.
	Connect []string
	// OVSDB lists, in the same way, the Open vSwitch databases to read. None is ever written.
	OVSDB []string
	// With these three PEM files, switches must use TLS and show a certificate that TLSCA signed.
	TLSCert, TLSKey, TLSCA string

	HTTP              string   // where the API listens; 127.0.0.1:9653 by default
	Token             string   // asked of every API request; needed beyond loopback
	HTTPCert, HTTPKey string   // PEM files, to serve the API over TLS
	HTTPHosts         []string // more names by which the API may be called

	Approve       bool // every target waits for approval
	ApproveLosses bool // a target that loses traffic, or may, waits for approval
	ReportDrift   bool // drift is only reported, not mended
	LLDP          bool // check the cabling, which takes one flow on each switch

	Poll          time.Duration // between readings of each switch, and between LLDP probes; 5 s by default
	Patience      time.Duration // how long a half-run update waits for a switch or a link; 1 min by default
	SwitchTimeout time.Duration // how long a switch may stall before it is dropped; 30 s by default

	// HistorySize is how many MiB of past updates the journal keeps: by default 1024, or 64 in etcd.
	HistorySize int

	Etcd Etcd // for failover

	Release string             // the program's version, for the status and the metrics
	Log     logrus.FieldLogger // logrus's standard logger by default
}

// Etcd says where controllers keep one journal and elect their leader.
type Etcd struct {
	URLs          []string      // none for a controller that works alone
	Prefix        string        // of every key; "/cutover" by default
	Name          string        // of this controller; its host and process id by default
	Lease         time.Duration // how long a silent leader stays one; 5 s by default
	Cert, Key, CA string        // PEM files, for TLS
}

// complete checks the options and fills in the defaults.
func (o *Options) complete() error {
	switch {
	case o.Inbox == "":
		return errors.New("no inbox (name the folder for targets with --inbox)")
	case o.State == "":
		return errors.New("no state folder (name one for the journal and the reports with --state)")
	case min(o.Poll, o.Patience, o.SwitchTimeout, o.Etcd.Lease) < 0:
		return errors.New("--poll, --patience, --switch-timeout and --etcd-lease cannot be negative")
	case o.HistorySize < 0 || o.HistorySize > maxHistorySize:
		return fmt.Errorf("--history-size is in MiB, from 1 to %d", maxHistorySize)
	}
	if len(o.Etcd.URLs) > 0 { // whose whole quota is 2 GiB by default
		o.HistorySize = cmp.Or(o.HistorySize, 64)
	}
	o.HistorySize = cmp.Or(o.HistorySize, 1024)
	o.Listen = cmp.Or(o.Listen, "127.0.0.1:6653")
	o.Poll = cmp.Or(o.Poll, 5*time.Second)
	o.Patience = cmp.Or(o.Patience, time.Minute)
	o.Etcd.Prefix = cmp.Or(o.Etcd.Prefix, "/cutover")
	o.Etcd.Lease = cmp.Or(o.Etcd.Lease, 5*time.Second)
	if o.Etcd.Name == "" {
		host, _ := os.Hostname() // the process id alone will do
		o.Etcd.Name = fmt.Sprintf("%s/%d", host, os.Getpid())
	}
	if o.Log == nil {
		o.Log = logrus.StandardLogger()
	}
	return nil
}

func parseRemotes(flag string, targets []string, port int, trust *tls.Config) ([]remote.Remote, error) {
	var remotes []remote.Remote
	for _, target := range targets {
		r, err := remote.Parse(target, port, trust)
		if err != nil {
			return nil, fmt.Errorf("%s %w", flag, err)
		}
		remotes = append(remotes, r)
	}
	return remotes, nil
}
