package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

// remote holds the flags of a command that talks to a running controller.
type remote struct{ server, token, tokenFile, ca string }

func (r *remote) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&r.server, "server", "127.0.0.1:9653", "the controller's API, as host:port or a `URL`")
	flags.StringVar(&r.token, "token", "", "the API's token (CUTOVER_TOKEN keeps it out of the process list)")
	flags.StringVar(&r.tokenFile, "token-file", "", "read the token from this `file`")
	flags.StringVar(&r.ca, "ca", "", "use TLS, and trust the certificates in this `file`")
}

func (r *remote) client() (*api.Client, error) {
	token := r.token
	if r.tokenFile != "" {
		text, err := os.ReadFile(r.tokenFile)
		if err != nil {
			return nil, fmt.Errorf("--token-file: %w", err)
		}
		token = strings.TrimSpace(string(text))
	}
	var secure *tls.Config
	if r.ca != "" {
		pem, err := os.ReadFile(r.ca)
		if err != nil {
			return nil, fmt.Errorf("--ca: %w", err)
		}
		secure = &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
		if !secure.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--ca: %s holds no PEM certificate", r.ca)
		}
	}
	return api.NewClient(r.server, token, secure)
}

// runE gives a command its client.
func (r *remote) runE(run func(*cobra.Command, *api.Client, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		client, err := r.client()
		if err != nil {
			return err
		}
		return hintAtServer(run(cmd, client, args))
	}
}

// optionalID allows one argument, the id of an update.
func optionalID(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	return namedArgs("ID")(cmd, args)
}

// completeIDs asks the controller for the updates that fit a command.
func (r *remote) completeIDs(fits func(*api.Report) bool) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) (ids []string, directive cobra.ShellCompDirective) {
		directive = cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
		if len(args) > 0 || flagsFromEnvironment(cmd) != nil {
			return nil, directive
		}
		client, err := r.client()
		if err != nil {
			return nil, directive
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), 3*time.Second)
		defer cancel()
		history, err := client.History(ctx, 50)
		if err != nil {
			return nil, directive
		}
		for i := range history.Updates {
			if u := &history.Updates[i]; fits(u) {
				ids = append(ids, cobra.CompletionWithDesc(terminal.Clean(u.ID), terminal.Clean(u.Name+", "+string(u.State))))
			}
		}
		return ids, directive
	}
}

func hintAtServer(err error) error {
	if errors.Is(err, syscall.ECONNREFUSED) {
		return fmt.Errorf(`%w (start one with "cutover run", or say where it is with --server)`, err)
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("%w (name the certificate to trust with --ca)", err)
	}
	return err
}
