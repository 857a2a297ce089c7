package server

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/sirupsen/logrus"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/dashboard"
	"github.com/cutover-sdn/cutover/controller/internal/view"
)

const (
	maxUpload       = 256 << 20 // a million flows with room to spare
	maxBody         = 16 << 10  // of any other request
	transferTimeout = 2 * time.Minute
)

// route is one operation of the API.
type route struct {
	method, path string
	name, about  string
	open         bool // needs no token: it tells nothing of the network
	query        []parameter
	request      any // the type of the body; nil for none
	response     any // the type of a JSON answer, or the media type of any other
	serve        func(http.ResponseWriter, *http.Request) error
}

type parameter struct{ name, kind, about string }

func (s *Server) routes() []route {
	const get, post = http.MethodGet, http.MethodPost
	after := parameter{"after", "integer", "Wait, for up to 25 s, until the revision differs from this one. " +
		"The answer's " + api.RevisionHeader + " header has the new one."}
	metrics := promhttp.HandlerFor(s.Metrics.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
	return []route{
		{method: get, path: "/v1/status", name: "getStatus", about: "Switches, links, drift, leadership and unfinished updates.",
			query: []parameter{after}, response: api.Status{}, serve: s.status},
		{method: get, path: "/v1/updates", name: "listUpdates", about: "Updates, newest first, without their plans.",
			query: []parameter{{"limit", "integer", "The most to list; 50 by default."}}, response: api.History{}, serve: s.history},
		{method: post, path: "/v1/updates", name: "submit", about: "Submit a target, or only plan it. One that does not load gets a rejected report.",
			request: api.Submission{}, response: api.Report{}, serve: s.submit},
		{method: get, path: "/v1/updates/{id}", name: "getUpdate", about: "One update, with its plan.",
			query: []parameter{after, {"plan", "boolean", "False leaves the plan out."},
				{"explain", "boolean", "True adds the reasons for the plan's order and its basis, which can take some seconds."}},
			response: api.Report{}, serve: s.update},
		{method: get, path: "/v1/updates/{id}/view", name: "getView", about: "An update's plan with its map, the traffic that moves and the reasons for its order.",
			response: view.View{}, serve: s.view},
		{method: post, path: "/v1/updates/{id}/approve", name: "approve", about: "Run an update that waits for approval, if its plan is still the one named.",
			request: api.Approval{}, response: api.Report{}, serve: s.approve},
		{method: post, path: "/v1/updates/{id}/abort", name: "abort", about: "Reject a waiting update, or stop a running one at the end of its round.",
			request: struct{}{}, response: api.Report{}, serve: s.abort},
		{method: post, path: "/v1/rollback", name: "rollback", about: "Go back to an earlier target by a verified update, or only plan that.",
			request: api.Rollback{}, response: api.Report{}, serve: s.rollback},
		{method: post, path: "/v1/drain", name: "drain", about: "Move traffic off switches and links by a verified update, or only plan that.",
			request: api.Drain{}, response: api.Report{}, serve: s.drainer(Backend.Drain)},
		{method: post, path: "/v1/undrain", name: "undrain", about: "Put back what a drain changed by a verified update, or only plan that.",
			request: api.Drain{}, response: api.Report{}, serve: s.drainer(Backend.Undrain)},
		{method: get, path: "/v1/switches/{name}/flows", name: "getFlows", about: "What one switch holds.",
			query: []parameter{{"filter", "string", "Only flows and groups that contain this text."},
				{"offset", "integer", "Flows to skip."}, {"limit", "integer", "The most flows to list; 1000 by default."}},
			response: api.Table{}, serve: s.table},
		{method: get, path: "/v1/export", name: "export", about: "The running network as a configuration.",
			query: exportParameters, response: "application/toml", serve: s.export},
		{method: get, path: "/v1/openapi.json", name: "getOpenAPI", about: "This description.", open: true,
			response: "application/json", serve: func(w http.ResponseWriter, _ *http.Request) error {
				return send(w, "application/json", openAPI)
			}},
		{method: get, path: "/metrics", name: "getMetrics", about: "Metrics for Prometheus.",
			response: "text/plain", serve: adapt(metrics)},
		{method: get, path: "/healthz", name: "getHealth", about: "200 while the controller answers.", open: true,
			response: "text/plain", serve: s.probe(false)},
		{method: get, path: "/readyz", name: "getReadiness", about: "200 if it takes targets or is a working standby; else 503.", open: true,
			response: "text/plain", serve: s.probe(true)},
		{method: get, path: "/", name: "getDashboard", about: "The dashboard.", open: true,
			response: "text/html", serve: adapt(dashboard.Handler())},
	}
}

func adapt(h http.Handler) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		limitWriting(w)
		h.ServeHTTP(w, r)
		return nil
	}
}

func (s *Server) handler() http.Handler {
	mux, allowed := http.NewServeMux(), map[string][]string{}
	for _, rt := range s.routes() {
		path := rt.path
		if path == "/" {
			path = "/{$}"
		}
		allowed[path] = append(allowed[path], rt.method)
		mux.HandleFunc(rt.method+" "+path, func(w http.ResponseWriter, r *http.Request) { s.fail(w, r, s.admit(rt, w, r)) })
	}
	// The mux's own refusals are not JSON.
	for path, methods := range allowed {
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Allow", strings.Join(methods, ", "))
			s.fail(w, r, refuse(http.StatusMethodNotAllowed, "this route takes %s", strings.Join(methods, " or ")))
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		s.fail(w, r, NotFound("there is no such route (/v1/openapi.json lists them)"))
	})

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Cache-Control", "no-store")
		h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("X-Content-Type-Options", "nosniff")
		if r.ContentLength != 0 { // without a body, a deadline would cut a long poll short
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(transferTimeout))
		}
		if err := s.guard.checkHost(r); err != nil {
			s.fail(w, r, err)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

func (s *Server) admit(rt route, w http.ResponseWriter, r *http.Request) error {
	if !rt.open {
		if err := s.guard.checkToken(r); err != nil {
			w.Header().Set("WWW-Authenticate", `Bearer realm="cutover"`)
			return err
		}
	}
	if rt.method != http.MethodGet {
		if err := s.guard.checkChange(r); err != nil {
			return err
		}
	}
	return rt.serve(w, r)
}

// fail answers with err, if there is one.
func (s *Server) fail(w http.ResponseWriter, r *http.Request, err error) {
	if err == nil {
		return
	}
	entry := s.options.Log.WithFields(logrus.Fields{"client": r.RemoteAddr, "path": r.URL.Path, "error": err.Error()})
	answer := &api.Error{Status: http.StatusInternalServerError, Message: err.Error()}
	var known *api.Error
	switch {
	case errors.As(err, &known):
		answer.Status = known.Status
		if known.Status == http.StatusForbidden {
			entry.Warn("refused a request")
		}
	case r.Context().Err() != nil: // or the client has gone, and hears nothing
		answer = &api.Error{Status: http.StatusServiceUnavailable, Message: "the controller is stopping"}
	default:
		entry.Error("a request failed")
	}
	limitWriting(w)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(answer.Status)
	_ = json.NewEncoder(w).Encode(answer)
}

// limitWriting frees the handler from a client that never reads.
func limitWriting(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(transferTimeout))
}

func send(w http.ResponseWriter, mediaType string, body []byte) error {
	limitWriting(w)
	w.Header().Set("Content-Type", mediaType)
	_, _ = w.Write(body) // a client that has gone cannot be told
	return nil
}

func sendJSON(w http.ResponseWriter, value any) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return send(w, "application/json", append(body, '\n'))
}

// readJSON takes an empty body as {}. It refuses what it does not know, since a
// misspelt or misplaced "dry_run" would change the network.
func readJSON(w http.ResponseWriter, r *http.Request, limit int64, into any) error {
	if r.URL.RawQuery != "" {
		return refuse(http.StatusBadRequest, "this route takes no query (put the options in the body)")
	}
	tooLarge := refuse(http.StatusRequestEntityTooLarge, "the body is larger than this route's limit of %d bytes", limit)
	if r.ContentLength > limit {
		return tooLarge
	}
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, limit))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if err == nil {
		if _, err = decoder.Token(); err == nil {
			err = errors.New("more follows the first value")
		}
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return tooLarge
	}
	if !errors.Is(err, io.EOF) {
		return refuse(http.StatusBadRequest, "the body is not what this route takes: %v (see /v1/openapi.json)", err)
	}
	_ = http.NewResponseController(w).SetReadDeadline(time.Time{}) // planning may take longer
	return nil
}
