package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller"
)

func newRunCommand() *cobra.Command {
	var (
		etcdURLs                []string
		options                 controller.Options
		tokenFile               string
		drift, format, logLevel = "mend", "text", "info"
	)
	cmd := &cobra.Command{
		Use:   "run --inbox DIR --state DIR",
		Short: "Run the controller",
		Long: `Run holds the live tables of the switches that connect to it or that it dials, and moves
them to each target that is dropped into the inbox or sent to its API. It changes no table
before its first target. Each target gets a report, reports/NAME.json in the state folder.

SIGHUP looks at the inbox again. SIGTERM stops at the end of the running round, and
the update goes on at the next start.`,
		Example: `  cutover run --inbox inbox --state state
  cutover run --inbox inbox --state state --connect 'unix:/run/openvswitch/*.mgmt'
  cutover run --inbox inbox --state state --approve --lldp
  cutover run --inbox inbox --state state --listen :6653 --tls-cert ctl-cert.pem --tls-key ctl-privkey.pem --tls-ca cacert.pem
  cutover run --inbox inbox --state state --etcd http://127.0.0.1:2379`,
		Args:              namedArgs(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if tokenFile != "" {
				text, err := os.ReadFile(tokenFile)
				if err != nil {
					return fmt.Errorf("--token-file: %w", err)
				}
				options.Token = strings.TrimSpace(string(text))
			}
			for _, list := range etcdURLs {
				options.Etcd.URLs = append(options.Etcd.URLs, strings.FieldsFunc(list, func(r rune) bool { return r == ',' })...)
			}
			log := logrus.New()
			log.SetOutput(cmd.ErrOrStderr())
			log.Level, _ = logrus.ParseLevel(logLevel) // the flag allows only real levels
			if log.SetFormatter(&logrus.TextFormatter{DisableColors: true, TimestampFormat: logTime}); format == "json" {
				log.SetFormatter(&logrus.JSONFormatter{TimestampFormat: logTime})
			}
			options.Log, options.Release, options.ReportDrift = log, buildVersion(), drift == "report"
			return runController(cmd, options)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&options.Inbox, "inbox", "", "the `folder` that targets are dropped into")
	flags.StringVar(&options.State, "state", "", "the `folder` for the journal and the reports")
	flags.IntVar(&options.HistorySize, "history-size", 0, "the most `MiB` of past updates to keep (default 1024, or 64 with --etcd)")
	flags.BoolVar(&options.Approve, "approve", false, `hold each target until "cutover approve"`)
	flags.BoolVar(&options.ApproveLosses, "approve-losses", false, "hold only the targets under which some host loses traffic, or may")
	choiceFlag(cmd, &drift, "drift", "what to do when a switch differs from the applied target", "mend", "report")
	flags.BoolVar(&options.LLDP, "lldp", false, "check the cabling by LLDP, which adds one flow to each switch")

	flags.StringSliceVar(&options.Connect, "connect", nil, "dial the switch at this `target`: unix:PATH (or a glob), tcp:HOST:PORT or ssl:HOST:PORT; repeatable")
	flags.StringSliceVar(&options.OVSDB, "ovsdb", nil, "read tunnels, bonds and port VLANs from Open vSwitch's database at this `target`; repeatable")
	flags.StringVar(&options.Listen, "listen", "127.0.0.1:6653", "the `address` that switches connect to")
	flags.StringVar(&options.TLSCert, "tls-cert", "", "serve switches over TLS, with the certificate in this `file`")
	flags.StringVar(&options.TLSKey, "tls-key", "", "the `file` with that certificate's key")
	flags.StringVar(&options.TLSCA, "tls-ca", "", "admit only switches that the authority in this `file` has signed")
	flags.DurationVar(&options.Poll, "poll", 5*time.Second, "how often each switch is read")
	flags.DurationVar(&options.Patience, "patience", time.Minute, "how long a half-run update waits for a switch or a link")
	flags.DurationVar(&options.SwitchTimeout, "switch-timeout", 30*time.Second, "how long a switch may stall before it is dropped")

	flags.StringVar(&options.HTTP, "http", "127.0.0.1:9653", "the `address` of the API, the dashboard and the metrics")
	flags.StringVar(&options.Token, "token", "", "the API's token (CUTOVER_TOKEN keeps it out of the process list)")
	flags.StringVar(&tokenFile, "token-file", "", "read the token from this `file`")
	flags.StringVar(&options.HTTPCert, "http-cert", "", "serve the API over TLS, with the certificate in this `file`")
	flags.StringVar(&options.HTTPKey, "http-key", "", "the `file` with that certificate's key")
	flags.StringSliceVar(&options.HTTPHosts, "http-host", nil, "more `names` by which the API may be called")

	// A StringSlice would quote a URL that it cannot split, password and all.
	flags.StringArrayVar(&etcdURLs, "etcd", nil, "keep the journal and elect a leader in the etcd at these `URLs`")
	flags.StringVar(&options.Etcd.Prefix, "etcd-prefix", "/cutover", "the `prefix` of this network's keys")
	flags.DurationVar(&options.Etcd.Lease, "etcd-lease", 5*time.Second, "how long a silent leader stays one")
	flags.StringVar(&options.Etcd.Cert, "etcd-cert", "", "the `file` with a client certificate for etcd")
	flags.StringVar(&options.Etcd.Key, "etcd-key", "", "the `file` with that certificate's key")
	flags.StringVar(&options.Etcd.CA, "etcd-ca", "", "trust the authority in this `file` for etcd")
	flags.StringVar(&options.Etcd.Name, "name", "", "this controller's `name` in the election (default its host and process id)")

	choiceFlag(cmd, &format, "log-format", "the log's format", "text", "json")
	choiceFlag(cmd, &logLevel, "log-level", "the least that is logged", "debug", "info", "warning", "error")
	for _, name := range []string{"inbox", "state"} {
		_ = cmd.MarkFlagDirname(name) // this fails only for a flag that does not exist
	}
	return cmd
}

// logTime has milliseconds, since rounds can be shorter than a second.
const logTime = "2006-01-02T15:04:05.000Z07:00"

func runController(cmd *cobra.Command, options controller.Options) error {
	ctx, stop := signalContext(cmd)
	defer stop()
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)

	c, err := controller.New(options)
	if err != nil {
		return err
	}
	notify := func(state string) { // does nothing unless systemd asked
		if _, err := daemon.SdNotify(false, state); err != nil {
			options.Log.WithError(err).Warn("cannot notify systemd")
		}
	}
	running, done := context.WithCancel(ctx)
	defer done()
	go func() {
		for notify(daemon.SdNotifyReady); ; notify(daemon.SdNotifyReady) {
			select {
			case <-running.Done():
				notify(daemon.SdNotifyStopping)
				return
			case <-hangUps:
				notify(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec())
				options.Log.Info("looking at the inbox again")
				c.Rescan()
			}
		}
	}()
	return c.Run(ctx)
}
