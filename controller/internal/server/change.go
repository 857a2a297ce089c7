package server

import (
	"context"
	"net/http"
	"strings"
	"unicode"

	"github.com/sirupsen/logrus"

	"github.com/cutover-sdn/cutover/controller/api"
)

// maxName leaves room for ".json" and a temporary suffix in a file name of 255 bytes.
const maxName = 200

// turn is a lock that a request can give up waiting for.
type turn chan struct{}

func (t turn) take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t turn) leave() { <-t }

// checkName keeps an upload's report inside the reports folder.
func checkName(name string) error {
	odd := func(r rune) bool { return r == '/' || r == '\\' || !unicode.IsPrint(r) }
	if name == "" || len(name) > maxName || name[0] == '.' || strings.ContainsFunc(name, odd) {
		return refuse(http.StatusBadRequest,
			`"name" must do as a file name: 1 to %d bytes, no slash or control character, and no dot at the start`, maxName)
	}
	return nil
}

// checkOrigin keeps an update's record small.
func checkOrigin(o api.Origin) error {
	const maxAuthor, maxMessage = 200, 2000
	if len(o.Author) > maxAuthor || len(o.Message) > maxMessage {
		return refuse(http.StatusBadRequest, `"author" may have %d bytes and "message" %d; shorten them`, maxAuthor, maxMessage)
	}
	return nil
}

func (s *Server) submit(w http.ResponseWriter, r *http.Request) error {
	// A bound on each body is no bound on memory unless their number has one too.
	if err := s.uploads.take(r.Context()); err != nil {
		return err
	}
	defer s.uploads.leave()
	var submission api.Submission
	if err := readJSON(w, r, maxUpload, &submission); err != nil {
		return err
	}
	submission.Name = strings.TrimSuffix(submission.Name, ".toml")
	if err := checkName(submission.Name); err != nil {
		return err
	}
	if err := checkOrigin(submission.Origin); err != nil {
		return err
	}
	report, err := s.backend.Submit(r.Context(), submission)
	return s.answer(w, r, report, err)
}

func (s *Server) rollback(w http.ResponseWriter, r *http.Request) error {
	var rollback api.Rollback
	if err := readJSON(w, r, maxBody, &rollback); err != nil {
		return err
	}
	if err := checkOrigin(rollback.Origin); err != nil {
		return err
	}
	report, err := s.backend.Rollback(r.Context(), rollback)
	return s.answer(w, r, report, err)
}

func (s *Server) approve(w http.ResponseWriter, r *http.Request) error {
	var approval api.Approval
	if err := readJSON(w, r, maxBody, &approval); err != nil {
		return err
	}
	if approval.PlanID == "" {
		return refuse(http.StatusBadRequest, `"plan_id" is missing (give that of the plan you have seen, from the update's report)`)
	}
	report, err := s.backend.Approve(r.Context(), r.PathValue("id"), approval.PlanID)
	return s.answer(w, r, report, err)
}

func (s *Server) abort(w http.ResponseWriter, r *http.Request) error {
	if err := readJSON(w, r, maxBody, &struct{}{}); err != nil {
		return err
	}
	report, err := s.backend.Abort(r.Context(), r.PathValue("id"))
	return s.answer(w, r, report, err)
}

// answer also leaves a record of who asked for a change.
func (s *Server) answer(w http.ResponseWriter, r *http.Request, report api.Report, err error) error {
	if err != nil {
		return err
	}
	if report.ID != "" {
		s.options.Log.WithFields(logrus.Fields{"update": report.ID, "client": r.RemoteAddr, "route": r.Pattern}).Info("API request")
	}
	return sendJSON(w, report)
}
