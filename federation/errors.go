package federation

import (
	"errors"
	"fmt"
)

// ErrDeadlock ends a Next Event Request with no time limit when no message can
// ever answer it: every regulating federate has resigned or waits likewise.
// The federate's time is then infinite, and all that is left is to resign.
var ErrDeadlock = errors.New("deadlock: no federate can send another message")

// Rule names a rule of time management.
type Rule string

// The rules that a call can break.
const (
	RuleName          Rule = "a federate has a unique, non-empty name"
	RuleJoined        Rule = "only a joined federate may call a service"
	RuleRegulating    Rule = "only a time-regulating federate sends or has a lookahead"
	RuleConstrained   Rule = "only a time-constrained federate receives"
	RuleValue         Rule = "timestamps and lookaheads are finite and not negative"
	RuleForward       Rule = "logical time never goes back"
	RuleOneRequest    Rule = "a federate waits for its grant before it calls another service"
	RuleLookahead     Rule = "a timestamp is at least logical time plus lookahead"
	RuleDecrease      Rule = "a lookahead decreases only as logical time advances"
	RuleZeroLookahead Rule = "a send at the granted time needs a grant from an Available service"
	RuleFixedPoint    Rule = "the scans of a time step reach a fixed point"
)

// RuleError reports misuse of a service. The refused call changes nothing.
type RuleError struct {
	Federate string
	Rule     Rule
	Detail   string // what was attempted, with the times involved
}

func (e *RuleError) Error() string {
	return fmt.Sprintf("federate %q: %s (rule: %s)", e.Federate, e.Detail, e.Rule)
}

func broke(federate string, rule Rule, format string, args ...any) error {
	return &RuleError{Federate: federate, Rule: rule, Detail: fmt.Sprintf(format, args...)}
}
