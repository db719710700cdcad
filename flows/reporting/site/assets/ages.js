// Ages are worked out when a page is read, so that a forgotten report says that it is old.
"use strict";
{
  const OVERDUE_DAYS = 2;
  const daysSince = (when) => Math.floor((Date.now() - Date.parse(when)) / 864e5);

  for (const time of document.querySelectorAll("time[data-age]")) {
    const days = daysSince(time.dateTime);
    if (days > 1) time.after(`, ${days.toLocaleString("en")} days ago`);
  }
  for (const notice of document.querySelectorAll("[data-overdue]")) {
    notice.hidden = daysSince(notice.dataset.overdue) < OVERDUE_DAYS;
  }
}
