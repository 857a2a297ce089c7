package server

import (
	"context"
	_ "embed"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
)

// longPoll is shorter than the idle timeout of common proxies.
const longPoll = 25 * time.Second

//go:embed openapi.json
var openAPI []byte

// number reads a query parameter that counts something.
func number(r *http.Request, name string, otherwise int) (int, error) {
	text := r.URL.Query().Get(name)
	if text == "" {
		return otherwise, nil
	}
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return 0, refuse(http.StatusBadRequest, "%s=%q is not a count", name, text)
	}
	return int(n), nil
}

// await returns once the revision differs from the request's "after". What is
// read next is no older than the revision returned, so no change is missed.
func (s *Server) await(w http.ResponseWriter, r *http.Request) (uint64, error) {
	revision, changed := s.watch()
	if text := r.URL.Query().Get("after"); text != "" {
		after, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return 0, refuse(http.StatusBadRequest, "after=%q is not a revision", text)
		}
		if after == revision {
			select {
			case <-changed:
			case <-time.After(longPoll):
			case <-r.Context().Done():
				return 0, r.Context().Err()
			}
			revision, _ = s.watch()
		}
	}
	w.Header().Set(api.RevisionHeader, strconv.FormatUint(revision, 10))
	return revision, nil
}

func (s *Server) status(w http.ResponseWriter, r *http.Request) error {
	revision, err := s.await(w, r)
	if err != nil {
		return err
	}
	status, err := s.backend.Status(r.Context())
	if err != nil {
		return err
	}
	status.Version, status.Revision, status.Release = api.Version, revision, s.options.Release
	if status.Applied != nil {
		status.Applied = &withoutPlans(*status.Applied)[0]
	}
	status.Active = withoutPlans(status.Active...)
	status.Network, status.Drift, status.Alerts = withLists(status.Network), list(status.Drift), list(status.Alerts)
	return sendJSON(w, status)
}

// list makes an empty list [] in JSON, not null.
func list[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}

func withLists(net api.Network) api.Network {
	return api.Network{Switches: list(net.Switches), Links: list(net.Links), Hosts: list(net.Hosts)}
}

func withoutPlans(reports ...api.Report) []api.Report {
	out := make([]api.Report, len(reports))
	for i := range reports {
		out[i] = reports[i]
		out[i].Plan = nil
	}
	return out
}

func (s *Server) history(w http.ResponseWriter, r *http.Request) error {
	limit, err := number(r, "limit", 50)
	if err != nil {
		return err
	}
	reports, err := s.backend.History(r.Context(), limit)
	if err != nil {
		return err
	}
	return sendJSON(w, api.History{Updates: withoutPlans(reports[:min(limit, len(reports))]...)})
}

func (s *Server) table(w http.ResponseWriter, r *http.Request) error {
	offset, err := number(r, "offset", 0)
	if err != nil {
		return err
	}
	limit, err := number(r, "limit", 1000)
	if err != nil {
		return err
	}
	out := api.Table{Switch: r.PathValue("name"), Flows: []string{}, Groups: []string{}}
	table, err := s.backend.Table(r.Context(), out.Switch)
	if err != nil {
		return err
	}
	filter := r.URL.Query().Get("filter")
	for i := range table.Flows {
		if filter != "" && !strings.Contains(table.Flows[i].String(), filter) {
			continue
		}
		if out.Total++; out.Total > offset && len(out.Flows) < limit {
			out.Flows = append(out.Flows, table.Flows[i].String())
		}
	}
	for i := range table.Groups {
		if text := table.Groups[i].String(); strings.Contains(text, filter) {
			out.Groups = append(out.Groups, text)
		}
	}
	return sendJSON(w, out)
}

func (s *Server) probe(mustBeReady bool) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		ctx, cancel := context.WithTimeout(r.Context(), probeTimeout)
		defer cancel()
		status, err := s.backend.Status(ctx)
		switch {
		case err != nil:
			return Unavailable("the controller does not answer")
		case !mustBeReady || status.Ready:
			return send(w, "text/plain; charset=utf-8", []byte("ok\n"))
		case s.guard.checkToken(r) != nil: // the reason can name files and peers
			return Unavailable("the controller is not ready")
		}
		return Unavailable("the controller is not ready: %s", status.NotReady)
	}
}
