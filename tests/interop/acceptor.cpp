// A QuickFIX acceptor that acknowledges amends, and prints what its engine lets through.
// It listens on the port given, on every interface, until its standard input closes.

#include <quickfix/Application.h>
#include <quickfix/MessageStore.h>
#include <quickfix/Session.h>
#include <quickfix/SessionSettings.h>
#include <quickfix/SocketAcceptor.h>

#include <iostream>
#include <sstream>
#include <string>

namespace field = FIX::FIELD;

class Venue : public FIX::NullApplication {
  void onLogon(const FIX::SessionID&) override { std::cout << "logon" << std::endl; }

  void fromAdmin(const FIX::Message& message, const FIX::SessionID&) noexcept override {
    std::cout << "admin " << message.getHeader().getField(field::MsgType) << std::endl;
  }

  void fromApp(const FIX::Message& amend, const FIX::SessionID& session) noexcept override {
    std::cout << "amend " << amend.getField(field::Price) << std::endl;
    FIX::Message report;
    report.getHeader().setField(field::MsgType, "8");
    for (int tag : {field::ClOrdID, field::OrderID, field::Symbol, field::Side, field::OrdType,
                    field::Price, field::OrderQty, field::TimeInForce}) {
      report.setField(tag, amend.getField(tag));
    }
    report.setField(field::ExecType, "5");
    report.setField(field::OrdStatus, "5");
    report.setField(field::CumQty, "0");
    FIX::Session::sendToTarget(report, session);
  }
};

int main(int, char** arguments) {
  std::stringstream text;
  text << "[DEFAULT]\nConnectionType=acceptor\nSocketAcceptPort=" << arguments[1] << "\n"
       << "StartTime=00:00:00\nEndTime=00:00:00\nNonStopSession=Y\nUseDataDictionary=N\n"
       << "[SESSION]\nBeginString=FIX.4.4\nSenderCompID=QUICKFIX\nTargetCompID=AMENDRY\n";
  FIX::SessionSettings settings(text);
  FIX::MemoryStoreFactory store;
  Venue venue;
  FIX::SocketAcceptor acceptor(venue, store, settings);
  acceptor.start();
  std::cout << "listening" << std::endl;
  for (std::string line; std::getline(std::cin, line);) {
  }
  acceptor.stop(true);
}
